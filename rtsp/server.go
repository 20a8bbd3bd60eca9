package rtsp

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsp/server"
	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// Options are a Server's settings. The zero value works.
type Options struct {
	// Timeout is how long a playing viewer may be silent, or not read. Zero
	// means a minute. A paused viewer lives as long as its connection.
	Timeout time.Duration
	// Zone is that of times in URLs which name none. Nil means UTC.
	Zone *time.Location
	// Gate, if set, limits connections and requests.
	Gate Gate
	// Logger gets each request at debug level. Nil means slog.Default.
	Logger *slog.Logger
}

// A Server speaks RTSP to viewers.
type Server struct{ server *server.Server }

// Serve answers viewers on listener until Close.
func Serve(listener net.Listener, handler Handler, options Options) *Server {
	inner := server.Options{Timeout: options.Timeout, Zone: options.Zone, Logger: options.Logger}
	if options.Gate != nil {
		inner.Gate = gateAdapter{options.Gate}
	}
	return &Server{server.Serve(listener, handlerAdapter{handler}, inner)}
}

// Close disconnects every viewer, closes its session, and waits for that.
func (s *Server) Close() { s.server.Close() }

// Intercept also answers viewers who dialled an origin, and whom the firewall
// has diverted to listener. They talk to the origin through the Server, byte for
// byte, until they set up a live channel that the origin has described to them.
// That session is the Handler's; everything else stays the origin's.
func (s *Server) Intercept(listener net.Listener, i Interceptor) {
	s.server.Intercept(listener, interceptorAdapter{i})
}

// A Handler supplies a Server's channels. It answers with an *Error to choose
// the status of a refusal; any other error is a 500.
type Handler interface {
	// Describe answers DESCRIBE.
	Describe(context.Context, *Request) (Description, error)
	// Open starts a session, at its first SETUP.
	Open(context.Context, *Request) (Session, Description, error)
}

// A Gate limits what one address may ask of a Server. It refuses with an *Error.
type Gate interface {
	// Connect admits a connection. Disconnect follows unless it is refused.
	Connect(netip.Addr) error
	Disconnect(netip.Addr)
	// Request admits a request.
	Request(netip.Addr) error
}

// An Interceptor says which diverted viewers a Handler serves.
type Interceptor interface {
	// Serves reports whether connections that were meant for an origin are taken.
	Serves(origin netip.Addr) bool
	// Caches reports whether the Handler can serve a channel, and whether it may
	// do so without the origin's consent.
	Caches(*Request) (cached, public bool)
}

type handlerAdapter struct{ Handler }

func (h handlerAdapter) Describe(ctx context.Context, r *server.Request) (wire.Description, error) {
	d, err := h.Handler.Describe(ctx, requestOf(r))
	return d.inner(), inward(err)
}

func (h handlerAdapter) Open(ctx context.Context, r *server.Request) (server.Session, wire.Description, error) {
	session, d, err := h.Handler.Open(ctx, requestOf(r))
	if err != nil {
		return nil, wire.Description{}, inward(err)
	}
	if controller, ok := session.(Controller); ok {
		return controllerAdapter{sessionAdapter{session}, controller}, d.inner(), nil
	}
	return sessionAdapter{session}, d.inner(), nil
}

type gateAdapter struct{ Gate }

func (g gateAdapter) Connect(viewer netip.Addr) error { return inward(g.Gate.Connect(viewer)) }
func (g gateAdapter) Request(viewer netip.Addr) error { return inward(g.Gate.Request(viewer)) }

type interceptorAdapter struct{ Interceptor }

func (i interceptorAdapter) Caches(r *server.Request) (cached, public bool) {
	return i.Interceptor.Caches(requestOf(r))
}
