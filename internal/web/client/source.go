// Package client receives channels over HTTP and HTTPS: endless MPEG-TS, and HLS with
// segments of MPEG-TS. Both come in bursts, so it passes them on by their own clock.
//
//	download → align → cut at each PCR → queue → pace → Sink
//
// No error names more of a URL than its host, since paths hold passwords too.
package client

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/guard"
)

const (
	maxRedirects = 5
	// headerTimeout is how long a request may go unanswered once the feed is under way.
	headerTimeout = 10 * time.Second
)

var (
	// ErrUnreachable means that no connection could be made.
	ErrUnreachable = errors.New("it cannot be reached")
	// ErrEnded means that the stream is over.
	ErrEnded = errors.New("the stream has ended")
	// ErrNoPast means that the source has no way to play the time asked.
	ErrNoPast = errors.New("it plays live only")

	scheme = regexp.MustCompile(`(?i)^https?://`)
)

// A StatusError is a reply other than success.
type StatusError int

func (e StatusError) Error() string {
	return fmt.Sprintf("it answered %d %s", int(e), http.StatusText(int(e)))
}

// An UnusableError says that what a source sent cannot be played. It names no address.
type UnusableError string

func (e UnusableError) Error() string { return string(e) }

// IsURL reports whether a source's URL is one for this package.
func IsURL(text string) bool { return scheme.MatchString(text) }

// Check reports what is wrong with such a URL, without quoting it.
func Check(text string) error {
	if u, err := url.Parse(text); err != nil || u.Hostname() == "" {
		return errors.New("it is not a URL; write it like http://origin.example/one.m3u8, with special characters in a password as %XX")
	}
	return nil
}

// A Source is a channel at some URL.
type Source struct {
	URL string
	// Agent is the User-Agent, and Via the header of that name.
	Agent, Via string
	Guard      guard.Guard
	// Memory, if set, carries what is known of the URL from one feed to the next.
	Memory *Memory
	// Notice, if set, is told of what is skipped or worked around, perhaps often.
	Notice func(text string)
	// Window, if set, is told from when a live playlist has segments, each time that it is loaded.
	Window func(since time.Time)
}

// A Position is where a feed is to start. The zero value is live.
type Position struct {
	From time.Time
	// Exact says that a viewer is waiting for the packet after From, so no earlier start will do.
	Exact bool
	// Named is the time that the URL asks for, if it is one of catch-up. That is where its
	// media begins or, if Delayed, where its playlist ends.
	Named   time.Time
	Delayed bool
}

// Play starts a feed. ctx bounds the opening only.
func (s Source) Play(ctx context.Context, at Position) (*Feed, error) {
	if s.Memory = cmp.Or(s.Memory, new(Memory)); !at.From.IsZero() && at.Named.IsZero() && s.Memory.isEndless() {
		return nil, ErrNoPast
	}
	f := newFeed(s)
	stop := context.AfterFunc(ctx, f.cancel)
	err := f.open(ctx, at)
	if stop() && err == nil {
		return f, nil
	}
	if f.Close(); ctx.Err() != nil {
		err = fmt.Errorf("it does not answer in time: %w", context.Cause(ctx))
	}
	return nil, f.blame(err)
}

func (f *Feed) blame(err error) error {
	if u, bad := url.Parse(f.source.URL); bad == nil {
		return fmt.Errorf("source %s: %w", u.Host, err)
	}
	return err
}

// open finds out by the reply what the URL is, whatever its name and Content-Type say.
func (f *Feed) open(ctx context.Context, at Position) error {
	reply, err := f.get(f.source.URL, nil)
	if err != nil {
		return err
	}
	body := bufio.NewReaderSize(reply.Body, readSize)
	if first, _ := body.Peek(1); len(first) == 1 && bytes.ContainsAny(first, "#\r\n \xef") {
		if head, _ := body.Peek(16); bytes.Contains(head, []byte(playlistMark)) {
			defer reply.Body.Close()
			return f.openPlaylist(ctx, reply.Request.URL, body, at)
		}
	}
	if f.source.Memory.noteEndless(); !at.From.IsZero() && at.Named.IsZero() {
		reply.Body.Close()
		return ErrNoPast
	}
	f.download(func() error {
		defer reply.Body.Close()
		_, err := f.cutter.readFrom(body, true)
		return cmp.Or(err, ErrEnded)
	})
	return f.begin(ctx, at.Named, at.From)
}

func newHTTPClient(g guard.Guard) *http.Client {
	dial := func(ctx context.Context, network, authority string) (net.Conn, error) {
		conn, err := g.Dial(ctx, network, authority)
		if errors.Is(err, guard.ErrRefused) {
			return nil, fmt.Errorf("%s: %w", authority, UnusableError(err.Error()))
		} else if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnreachable, err)
		}
		return conn, nil
	}
	jar, _ := cookiejar.New(nil) // it fails for no options
	return &http.Client{
		// No proxy of the environment's is used, as that would dial past the guard.
		Transport: &http.Transport{DialContext: dial, ResponseHeaderTimeout: headerTimeout, MaxResponseHeaderBytes: 64 << 10, IdleConnTimeout: time.Minute},
		Jar:       jar,
		CheckRedirect: func(r *http.Request, via []*http.Request) error {
			r.Header.Del("Referer") // would hand the URL's token to the next server
			if len(via) > maxRedirects {
				return UnusableError(fmt.Sprintf("more than %d redirects", maxRedirects))
			}
			return checkScheme(r.URL)
		},
	}
}

func checkScheme(u *url.URL) error {
	if u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return UnusableError("it leads to something other than an http or https URL")
	}
	return nil
}

// get asks for a file, or a part of one.
func (f *Feed) get(address string, part *byteRange) (*http.Response, error) {
	r, err := http.NewRequestWithContext(f.ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, UnusableError("it names a URL that cannot be read")
	} else if err := checkScheme(r.URL); err != nil {
		return nil, err
	}
	if r.Header.Set("User-Agent", cmp.Or(f.source.Agent, "tsproxy")); f.source.Via != "" {
		r.Header.Set("Via", f.source.Via)
	}
	want := http.StatusOK
	if part != nil {
		want = http.StatusPartialContent
		r.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", part.offset, part.offset+part.length-1))
	}
	reply, err := f.http.Do(r)
	if quoting, failed := errors.AsType[*url.Error](err); failed && strings.Contains(quoting.Err.Error(), "Location header") {
		return nil, UnusableError("it redirects to a URL that cannot be read")
	} else if failed {
		return nil, quoting.Err
	}
	if reply.StatusCode == want {
		return reply, nil
	}
	if reply.Body.Close(); reply.StatusCode == http.StatusOK {
		return nil, UnusableError("its playlist has byte ranges, which its server does not serve")
	}
	return nil, StatusError(reply.StatusCode)
}
