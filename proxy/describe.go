package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/cache"
	"github.com/tsproxy/tsproxy/internal/guard"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/client"
	"github.com/tsproxy/tsproxy/internal/rtsp/multicast"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// describedFor is how long a description stands for a channel of which nothing is held.
const describedFor = 10 * time.Second

var errOtherTracks = errors.New("its archive has other tracks than its live stream")

// A describing is one DESCRIBE at the source, shared by all who need it.
type describing struct {
	done chan struct{}
	err  error
}

// describe returns the channel's tracks, asking the source if need be.
func (ch *channel) describe(ctx context.Context, via []string) (wire.Description, error) {
	ch.lock()
	defer ch.unlock()
	if !ch.described.IsZero() && (ch.core.Holds() || time.Since(ch.described) < describedFor) {
		return ch.description, nil
	}

	// A request from another proxy goes on by itself, to come back if there is a loop.
	d := ch.describing
	if d != nil && len(via) == 0 {
		ch.unlock()
		<-d.done
		ch.lock()
		return ch.description, d.err
	}
	d = &describing{done: make(chan struct{})}
	defer close(d.done)
	ch.describing = d
	source := ch.source(via)
	asks, patience := []func(context.Context) (wire.Description, error){ch.describer(source)}, ch.config.SourceTimeout
	if ch.config.Backup != "" && !multicast.IsURL(source.URL) {
		asks = append(asks, ch.describer(ch.backup(source)))
	}

	ch.unlock()
	description, err := askEither(ctx, ch, patience, asks...)
	ch.lock()

	if ch.describing == d {
		ch.describing = nil
	}
	if err == nil {
		err = ch.adopt(description, true)
	}
	if d.err = err; err != nil {
		ch.core.Undescribed(ch.now, err)
		ch.log.Warn("cannot describe the channel", "error", err)
	} else {
		ch.core.Answered(ch.now)
	}
	return ch.description, err
}

func (ch *channel) source(via []string) client.Source {
	source := ch.way
	source.URL, source.Transport, source.Interface = ch.config.Source, ch.config.Transport, ch.config.Interface
	source.Habits, source.Notice, source.Parity = &ch.habits, ch.notice, ch.mayTakeParity(source.URL)
	source.Via = append(slices.Clone(via), ch.node.token)
	if l := ch.node.lineup(); ch.config.ListedBy != "" {
		source.Guard = &guard.Guard{Listed: l.servers, Networks: l.SourceNetworks, Home: ch.config.ListedBy, Wide: true}
	}
	return source
}

// mayTakeParity reports whether a source is a group whose FEC can be listened for. Unlike
// a multicast group's ports, those of this machine cannot be shared with another channel.
func (ch *channel) mayTakeParity(url string) bool {
	if !multicast.IsURL(url) {
		return false
	}
	group, _ := multicast.Parse(url)
	takes := func(url string) bool {
		other, err := multicast.Parse(url)
		return err == nil && multicast.IsURL(url) && slices.Contains(client.ParityPorts[:], other.Address.Port()-group.Address.Port())
	}
	return group.Address.Addr().IsMulticast() ||
		!slices.ContainsFunc(ch.node.lineup().Channels, func(c Channel) bool { return takes(c.Source) || takes(c.Backup) })
}

// adopt takes a description from the source. If the live tracks have changed,
// nothing held can be played any more, and viewers have to start again.
func (ch *channel) adopt(d wire.Description, live bool) error {
	if len(d.Tracks) > cache.MaxTracks {
		return fmt.Errorf("it has %d tracks, and %d is the most", len(d.Tracks), cache.MaxTracks)
	}
	if !ch.described.IsZero() && !ch.description.SameTracks(d) {
		if !live {
			return errOtherTracks
		}
		ch.log.Warn("the source's tracks have changed; disconnecting its viewers")
		ch.core.Restart(ch.now)
	}
	if live || ch.described.IsZero() {
		ch.description, ch.described = d, time.Now()
		ch.core.Described(ch.now, clockRates(d.Tracks), instantOf(d.Since))
	}
	if d.Archive {
		ch.core.SawArchive(ch.now)
	}
	return nil
}

// gatewayError turns a source's failure into the reply for a viewer, who is not
// told where the source is. If the source was asked in the viewer's name, its
// refusal is passed on.
func gatewayError(err error, inViewersName bool) error {
	var refused *wire.Error
	var unusable *client.UnusableError
	switch {
	case errors.As(err, &refused) && refused.Method == "":
		return refused // our own
	case refused != nil && refused.Status == http.StatusLoopDetected:
		return errLoop
	case refused != nil && inViewersName && refused.Status/100 == 4:
		return &wire.Error{Status: refused.Status, Reason: "so says the origin", Challenges: refused.Challenges}
	case refused != nil:
		return &wire.Error{Status: http.StatusBadGateway, Reason: "at the channel's source, " + refused.Error()}
	case errors.As(err, &unusable):
		return &wire.Error{Status: http.StatusBadGateway, Reason: "the channel's source answered with something unusable: " + unusable.Reason}
	case timedOut(err), errors.Is(err, core.ErrSilent):
		return &wire.Error{Status: http.StatusGatewayTimeout, Reason: "the channel's source does not answer"}
	case errors.Is(err, client.ErrUnreachable):
		return &wire.Error{Status: http.StatusBadGateway, Reason: "the channel's source cannot be reached"}
	}
	return &wire.Error{Status: http.StatusBadGateway, Reason: "the channel's source gives no stream that can be played; the node's log says why"}
}
