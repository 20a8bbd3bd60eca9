package epg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tsproxy/tsproxy/internal/download"
	"github.com/tsproxy/tsproxy/internal/unpack"
)

const (
	defaultMaxSize = 256 << 20
	fetchTimeout   = 2 * time.Minute
	// retryInterval is the longest wait after a failure, so that a guide which
	// is refreshed daily is not missing for a day.
	retryInterval = time.Minute
)

// Options says how to read an XMLTV guide. The zero value reads it once.
type Options struct {
	// Zone is that of times which name none. Nil means UTC. It also settles
	// abbreviations that several zones use, such as CST and IST.
	Zone *time.Location
	// Refresh is how often to read the guide again. Zero means never.
	Refresh time.Duration
	// MaxSize bounds the guide's bytes after decompression. Zero means 256 MiB.
	MaxSize int64
	// NamedBy is the URL of the playlist that has named the guide, if one has. One from
	// elsewhere cannot lead to an address of this machine.
	NamedBy string
	// Logger hears of failed refreshes and damaged programmes. Nil means [slog.Default].
	Logger *slog.Logger
}

// XMLTV is a guide from an XMLTV document. It finds a channel by its id or,
// failing that, by its display name, without regard to case or extra spaces.
type XMLTV struct {
	location   string
	version    download.Version // of the current schedule; one reading runs at a time
	options    Options
	current    atomic.Pointer[schedule]
	stop       context.CancelFunc
	refreshing sync.WaitGroup
}

// Open reads a guide from a file or an http or https URL, plain or in gzip,
// bzip2, xz or zip, and keeps it fresh until Close. ctx bounds the first reading only.
//
// If that fails, Open returns the error along with an empty guide that keeps
// trying at each refresh, so the caller chooses whether to go on. The guide is
// never nil. No error or log shows a URL's credentials or query.
func Open(ctx context.Context, location string, options Options) (*XMLTV, error) {
	options.Zone = cmp.Or(options.Zone, time.UTC)
	options.MaxSize = cmp.Or(options.MaxSize, defaultMaxSize)
	options.Logger = cmp.Or(options.Logger, slog.Default())
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	g := &XMLTV{location: location, options: options, stop: stop}
	g.current.Store(&schedule{})
	err := g.load(ctx)
	if options.Refresh > 0 {
		g.refreshing.Go(func() { g.refresh(background, err != nil) })
	}
	return g, err
}

// At returns the programme on a channel at t, with its times in UTC.
func (g *XMLTV) At(channel string, t time.Time) (Programme, bool) {
	return g.current.Load().at(channel, t)
}

// Programmes returns a copy of all that the guide lists for a channel, in order.
func (g *XMLTV) Programmes(channel string) []Programme {
	return slices.Clone(g.current.Load().find(channel))
}

// End returns when the guide's last programme stops, or zero if it has none.
func (g *XMLTV) End() time.Time { return g.current.Load().end }

// Close stops refreshing and waits for a reading under way to end. The guide still answers.
func (g *XMLTV) Close() {
	g.stop()
	g.refreshing.Wait()
}

func (g *XMLTV) refresh(ctx context.Context, failed bool) {
	for {
		wait := g.options.Refresh
		if failed {
			wait = min(wait, retryInterval)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		err := g.load(ctx)
		if failed = err != nil; failed && ctx.Err() == nil {
			g.options.Logger.Warn("cannot refresh the guide; keeping the last good one", "error", err)
		}
	}
}

func (g *XMLTV) load(ctx context.Context) error {
	name := download.Name(g.location)
	doc, version, err := g.read(ctx)
	if errors.Is(err, download.ErrUnchanged) {
		return nil
	}
	if large, ok := errors.AsType[*unpack.TooLargeError](err); ok {
		err = fmt.Errorf("%w; raise the limit, or use a guide with fewer channels or days", large)
	}
	if err == nil && len(doc.entries) == 0 && len(g.current.Load().byID) > 0 {
		// This is what a grabber writes when its own source is down.
		err = errors.New("it no longer lists any programme")
	}
	if err != nil {
		return fmt.Errorf("guide %s: %w", name, err)
	}
	log := g.options.Logger.With("guide", name)
	doc.mended.warn(log, "mended damage in the guide")
	doc.skipped.warn(log, "skipped programmes in the guide")
	s := newSchedule(doc)
	if s.clashes > 0 {
		log.Warn("programmes in the guide start together; keeping the first listed", "dropped", s.clashes)
	}
	g.current.Store(s)
	g.version = version
	return nil
}

func (g *XMLTV) read(ctx context.Context) (doc *document, version download.Version, err error) {
	file, err := g.open(ctx)
	if err != nil {
		return nil, version, err
	}
	defer file.Close()
	text, err := decode(file, file.Charset, g.options.MaxSize)
	if err == nil {
		doc, err = parse(text, g.options.Zone)
	}
	return doc, file.Version, err
}

func (g *XMLTV) open(ctx context.Context) (download.File, error) {
	if download.IsURL(g.location) {
		return download.Get(ctx, g.location, g.options.NamedBy, g.version, fetchTimeout)
	}
	file, err := os.Open(g.location)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return download.File{ReadCloser: file}, err
}
