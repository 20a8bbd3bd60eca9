package proxy

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/netip"
	"sync"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// consentLife is how long the origin is not asked again about a viewer over HTTP. A player
// of HLS makes a request every second or two.
const consentLife = 30 * time.Second

// consents remembers whom the origin has lately let have a channel that is not listed.
type consents struct {
	mu    sync.Mutex
	given map[applicant]consent
	swept time.Time
}

type applicant struct {
	viewer  netip.Addr
	request [sha256.Size]byte // a hash, since a query may be long
}

type consent struct {
	channel *channel
	at      time.Time
}

// locate is handler.locate, with fewer questions to the origin.
func (c *consents) locate(ctx context.Context, h handler, r *server.Request, who core.Caller) (*channel, wire.Description, error) {
	const most = 1 << 16
	key := applicant{r.Viewer.Addr(), sha256.Sum256(fmt.Appendf(nil, "%q%q%q", r.Channel, r.Query, r.Header.Get("Authorization")))}
	c.mu.Lock()
	last, known := c.given[key]
	c.mu.Unlock()
	if known && time.Since(last.at) < consentLife && h.channels.find(last.channel.key) == last.channel {
		last.channel.lock()
		defer last.channel.unlock()
		return last.channel, last.channel.description, nil
	}
	ch, description, err := h.locate(ctx, r, who)
	if err != nil || ch.listed {
		return ch, description, err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if now := time.Now(); c.given == nil || len(c.given) >= most {
		c.given = map[applicant]consent{}
	} else if now.Sub(c.swept) > consentLife {
		c.swept = now
		maps.DeleteFunc(c.given, func(_ applicant, old consent) bool { return now.Sub(old.at) > consentLife })
	}
	c.given[key] = consent{ch, time.Now()}
	return ch, description, nil
}
