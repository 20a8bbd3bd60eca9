package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/rtsp"
)

const (
	// sourceTimeout is how long a source has to answer all that a feed or a
	// description needs. Players give up after about ten seconds.
	sourceTimeout = 5 * time.Second
	// describedFor is how long a description stands for a channel of which
	// nothing is held.
	describedFor = 10 * time.Second
)

var errOtherTracks = errors.New("its archive has other tracks than its live stream")

// A describing is one DESCRIBE at the source, shared by all who need it.
type describing struct {
	done chan struct{}
	err  error
}

// describe returns the channel's tracks, asking the source if need be.
func (ch *channel) describe(ctx context.Context, via []string) (rtsp.Description, error) {
	n := ch.node
	n.mu.Lock()
	defer n.mu.Unlock()
	if !ch.described.IsZero() && (len(ch.segments) > 0 || time.Since(ch.described) < describedFor) {
		return ch.description, nil
	}

	// A request from another proxy goes on by itself, to come back if there is a loop.
	d := ch.describing
	if d != nil && len(via) == 0 {
		n.mu.Unlock()
		<-d.done
		n.mu.Lock()
		return ch.description, d.err
	}
	d = &describing{done: make(chan struct{})}
	defer close(d.done)
	ch.describing = d
	source := ch.source(via)

	n.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	description, err := source.Describe(ctx)
	n.mu.Lock()

	if ch.describing == d {
		ch.describing = nil
	}
	if err == nil {
		err = ch.adopt(description, true)
	}
	if d.err = err; err != nil {
		ch.log.Warn("cannot describe the channel", "error", err)
	}
	return ch.description, err
}

func (ch *channel) source(via []string) rtsp.Source {
	source := ch.way
	source.URL, source.Transport, source.Interface = ch.config.Source, ch.config.Transport, ch.config.Interface
	source.Via = append(slices.Clone(via), ch.node.token)
	return source
}

// adopt takes a description from the source. If the live tracks have changed,
// nothing held can be played any more, and viewers have to start again.
func (ch *channel) adopt(d rtsp.Description, live bool) error {
	if len(d.Tracks) > cache.MaxTracks {
		return fmt.Errorf("it has %d tracks, and %d is the most", len(d.Tracks), cache.MaxTracks)
	}
	if !ch.described.IsZero() && !ch.description.SameTracks(d) {
		if !live {
			return errOtherTracks
		}
		ch.log.Warn("the source's tracks have changed; disconnecting its viewers")
		for _, s := range ch.store.Segments() {
			ch.store.Drop(s.ID)
		}
		for v := range ch.viewers {
			v.lose()
		}
	}
	if live || ch.described.IsZero() {
		ch.description, ch.described = d, time.Now()
	}
	if d.Archive && ch.archive == archiveUnknown && ch.template == "" {
		ch.setArchive(archiveWorks)
	}
	return nil
}

// gatewayError turns a source's failure into the reply for a viewer, who is not
// told where the source is. If the source was asked in the viewer's name, its
// refusal is passed on.
func gatewayError(err error, inViewersName bool) error {
	var refused *rtsp.Error
	var unusable *client.UnusableError
	switch {
	case errors.As(err, &refused) && refused.Method == "":
		return refused // our own
	case refused != nil && refused.Status == http.StatusLoopDetected:
		return errLoop
	case refused != nil && inViewersName && refused.Status/100 == 4:
		return &rtsp.Error{Status: refused.Status, Reason: "so says the origin", Challenges: refused.Challenges}
	case refused != nil:
		return &rtsp.Error{Status: http.StatusBadGateway, Reason: "at the channel's source, " + refused.Error()}
	case errors.As(err, &unusable):
		return &rtsp.Error{Status: http.StatusBadGateway, Reason: "the channel's source answered with something unusable: " + unusable.Reason}
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, errSilent):
		return &rtsp.Error{Status: http.StatusGatewayTimeout, Reason: "the channel's source does not answer"}
	case errors.Is(err, client.ErrUnreachable):
		return &rtsp.Error{Status: http.StatusBadGateway, Reason: "the channel's source cannot be reached"}
	}
	return &rtsp.Error{Status: http.StatusBadGateway, Reason: "the channel's source gives no stream that can be played; the node's log says why"}
}
