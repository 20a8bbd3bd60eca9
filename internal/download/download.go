// Package download gets guides and playlists from http and https URLs. No name
// or error that it returns shows a URL's credentials or query.
package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/guard"
)

// ErrUnchanged is the server's answer that the caller's version is the newest.
var ErrUnchanged = errors.New("it has not changed")

var urlScheme = regexp.MustCompile(`^\s*([A-Za-z][A-Za-z0-9+.-]+://)`)

// IsURL tells a URL, of any scheme, from a file's path.
func IsURL(location string) bool { return urlScheme.MatchString(location) }

// Name returns as much of a URL or a path as may be shown.
func Name(location string) string {
	match := urlScheme.FindStringSubmatch(location)
	if match == nil {
		return location
	}
	// An @ past the host may end a password with an unescaped / ? or # in it, which then reads as a port.
	if u, err := url.Parse(strings.TrimSpace(location)); err == nil && !strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return match[1] + u.Host + u.EscapedPath()
	}
	return match[1] + "…"
}

// Check reports a URL that Get would refuse. It dials nothing.
func Check(location string) error {
	if u, err := url.Parse(strings.TrimSpace(location)); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return errors.New("not a valid http or https URL; percent-encode any special characters in it")
	}
	return nil
}

// A Version is what a server knows one state of a file by. The zero value is none.
type Version struct{ tag, modified string }

// A File is a download under way. The caller bounds what it reads, and closes it.
type File struct {
	io.ReadCloser
	Charset string // if the server names one
	Version Version
}

// Get asks for a file, unless the server still has the version that the caller
// holds. The timeout covers the reading too. NamedBy is the URL of the playlist that has named the
// location, unless the operator has.
func Get(ctx context.Context, location, namedBy string, held Version, timeout time.Duration) (File, error) {
	if err := Check(location); err != nil {
		return File{}, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSpace(location), nil)
	if err != nil {
		return File{}, withoutURL(err)
	}
	req.Close = true // the next request is far off
	req.Header.Set("User-Agent", "tsproxy")
	if held.tag != "" {
		req.Header.Set("If-None-Match", held.tag)
	}
	if held.modified != "" {
		req.Header.Set("If-Modified-Since", held.modified)
	}
	client := http.Client{Transport: guarded(strings.TrimSpace(cmp.Or(namedBy, location))), Timeout: timeout, CheckRedirect: checkRedirect}
	res, err := client.Do(req)
	if err != nil {
		return File{}, withoutURL(err)
	}
	if res.StatusCode != http.StatusOK {
		res.Body.Close()
		if res.StatusCode == http.StatusNotModified && held != (Version{}) {
			return File{}, ErrUnchanged
		}
		return File{}, fmt.Errorf("the server answered %d %s", res.StatusCode, http.StatusText(res.StatusCode))
	}
	_, parameters, _ := mime.ParseMediaType(res.Header.Get("Content-Type"))
	return File{res.Body, parameters["charset"], Version{res.Header.Get("ETag"), res.Header.Get("Last-Modified")}}, nil
}

// guarded is the way to a URL that the operator has written, and to where that may lead.
type guarded string

func (home guarded) RoundTrip(req *http.Request) (*http.Response, error) {
	// What a proxy of the environment's dials is for that one to judge. Loopback never goes by it.
	if proxy, err := http.ProxyFromEnvironment(req); proxy != nil || err != nil {
		return http.DefaultTransport.RoundTrip(req)
	}
	g := guard.Guard{Listed: map[string]bool{guard.Authority(string(home)): true}, Home: string(home), Wide: true}
	return (&http.Transport{DialContext: g.Dial, DisableKeepAlives: true}).RoundTrip(req)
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
