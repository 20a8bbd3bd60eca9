package epg

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"
)

const fetchTimeout = 2 * time.Minute

// source is where a guide comes from. Only its name may be shown.
type source struct {
	location, name string
	remote         bool
}

var urlScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+://`)

func newSource(location string) source {
	address := strings.TrimSpace(location)
	scheme := urlScheme.FindString(address)
	if scheme == "" {
		return source{location: location, name: location}
	}
	name := scheme + "…"
	// An @ past the host may end a password with an unescaped / ? or # in it, which then reads as a port.
	if u, err := url.Parse(address); err == nil && !strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		name = scheme + u.Host + u.EscapedPath()
	}
	return source{location: address, name: name, remote: true}
}

// open returns the guide's bytes, and the character set if a server names one.
func (s source) open(ctx context.Context) (body io.ReadCloser, charset string, err error) {
	if s.remote {
		return s.fetch(ctx)
	}
	file, err := os.Open(s.location)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, "", pathErr.Err
	}
	return file, "", err
}

func (s source) fetch(ctx context.Context) (io.ReadCloser, string, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.location, nil)
	if err != nil || req.URL.Scheme != "http" && req.URL.Scheme != "https" {
		return nil, "", errors.New("not a valid http or https URL; percent-encode any special characters in it")
	}
	req.Close = true // the next request is far off
	req.Header.Set("User-Agent", "tsproxy")
	client := http.Client{Timeout: fetchTimeout, CheckRedirect: checkRedirect}
	res, err := client.Do(req)
	if err != nil {
		return nil, "", withoutURL(err)
	}
	if res.StatusCode != http.StatusOK {
		res.Body.Close()
		return nil, "", fmt.Errorf("the server answered %d %s", res.StatusCode, http.StatusText(res.StatusCode))
	}
	_, parameters, _ := mime.ParseMediaType(res.Header.Get("Content-Type"))
	return res.Body, parameters["charset"], nil
}

func checkRedirect(req *http.Request, via []*http.Request) error {
	if len(via) >= 10 {
		return errors.New("too many redirects")
	}
	req.Header.Del("Referer") // would hand the query's token to the next server
	return nil
}

// withoutURL returns the cause of a failed request. net/http quotes the URL, and a bad redirect's too.
func withoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		err = urlErr.Err
	}
	if strings.Contains(err.Error(), "Location header") {
		return errors.New("the server redirected to an invalid URL")
	}
	return err
}
