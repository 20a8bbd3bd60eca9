package proxy

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/internal/guard"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
	webclient "github.com/tsproxy/tsproxy/internal/web/client"
)

// CheckSource reports what is wrong with the URL of a source, without quoting it.
func CheckSource(url string) error {
	if webclient.IsURL(url) {
		return webclient.Check(url)
	}
	return client.Source{URL: url}.Check()
}

// trust notes the HTTP servers that the operator has written for a channel.
func (l *lineup) trust(c Channel) {
	written := []string{c.Source, c.Backup, c.Archive}
	if c.ListedBy != "" {
		written = []string{c.ListedBy, c.Backup} // which no playlist gives
	}
	for _, url := range written {
		if authority := guard.Authority(url); authority != "" {
			l.servers[authority] = true
		}
	}
}

// asksOverHTTP reports whether a template's URLs are of HTTP.
func (c *Channel) asksOverHTTP(template string) bool {
	return webclient.IsURL(template) || catchup.IsQuery(template) && webclient.IsURL(c.Source)
}

// playOverHTTP is playFrom for a URL of HTTP, or returns nil for any other. It needs the channel's lock.
func (ch *channel) playOverHTTP(a *core.Ask, own client.Source) play {
	l := ch.node.lineup()
	source := webclient.Source{URL: own.URL, Agent: ch.config.UserAgent, Via: wire.FormatVia(own.Via), Notice: ch.notice}
	var at webclient.Position
	if a.From != 0 {
		at.From, at.Exact = a.From.Time(), a.Exact
	}
	switch t, zone := a.Template, ch.node.config.TimeZone; {
	case t == nil || a.From == 0:
		source.Memory = ch.memoryOf(own.URL)
	case catchup.HasTime(t.Text):
		at.Named, at.Delayed = catchup.Floor(t.Text, at.From, a.Asked.Time(), zone), catchup.IsDelay(t.Text)
		source.URL = catchup.URL(t.Text, own.URL, at.Named, a.Asked.Time(), zone)
	default:
		source.URL = t.Text
	}
	if !webclient.IsURL(source.URL) {
		return nil
	}
	source.Guard = guard.Guard{Listed: l.servers, Networks: l.SourceNetworks, Home: cmp.Or(ch.config.ListedBy, source.URL)}
	windowed := !ch.config.templated() // the playlist's window is the archive
	if windowed {
		source.Window = ch.windowMoved
	}
	return func(ctx context.Context) (*client.Feed, error) {
		download, err := source.Play(ctx, at)
		if err != nil {
			return nil, sourceError(err)
		}
		f := client.Carried(carrier{download})
		if f.Start, f.End = download.Start, download.End; windowed {
			f.Description.Since, f.Description.Archive = download.Since, !download.Since.IsZero()
		}
		return f, nil
	}
}

func (ch *channel) memoryOf(url string) *webclient.Memory {
	if url == ch.config.Source {
		return &ch.memories[0]
	}
	return &ch.memories[1]
}

func (ch *channel) windowMoved(since time.Time) {
	now := ch.lock()
	defer ch.unlock()
	ch.core.Described(now, clockRates(ch.description.Tracks), instantOf(since))
}

// describer returns the way to learn a source's tracks. Those over HTTP are known, so that is
// not dialled twice: providers count connections. It needs the channel's lock.
func (ch *channel) describer(source client.Source) func(context.Context) (wire.Description, error) {
	if !webclient.IsURL(source.URL) {
		return source.Describe
	}
	d := client.TransportStream()
	if !ch.config.templated() {
		d.Since = ch.memoryOf(source.URL).Since()
	}
	return func(context.Context) (wire.Description, error) { return d, nil }
}

type carrier struct{ *webclient.Feed }

func (c carrier) Receive(ctx context.Context, sink client.Sink) error {
	return sourceError(c.Feed.Receive(ctx, sink))
}

// A translated error reads as it was, and is classed as its like over RTSP.
type translated struct {
	error
	like error
}

func (e translated) Unwrap() []error { return []error{e.error, e.like} }

func sourceError(err error) error {
	status, refused := errors.AsType[webclient.StatusError](err)
	reason, unusable := errors.AsType[webclient.UnusableError](err)
	switch {
	case refused:
		return translated{err, &wire.Error{Method: http.MethodGet, Status: int(status)}}
	case unusable:
		return translated{err, &client.UnusableError{Reason: string(reason)}}
	case errors.Is(err, webclient.ErrNoPast):
		return translated{err, &wire.Error{Method: "PLAY", Status: http.StatusNotImplemented, Reason: webclient.ErrNoPast.Error()}}
	case errors.Is(err, webclient.ErrEnded):
		return translated{err, client.ErrEnded}
	case errors.Is(err, webclient.ErrUnreachable):
		return translated{err, client.ErrUnreachable}
	}
	return err
}
