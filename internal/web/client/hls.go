package client

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"sort"
	"sync"
	"time"
)

const (
	// tries is how often a playlist or a segment is asked for before the feed ends.
	tries, retryAfter = 4, 300 * time.Millisecond
)

var (
	errOvertaken = errors.New("its playlist has moved on past the next segment")
	errGap       = errors.New("its playlist says that a segment is missing")
	errEmpty     = UnusableError("its playlist has no segment")
)

// A Memory is what is known of one URL. The zero value knows nothing.
type Memory struct {
	mu      sync.Mutex
	endless bool
	depth   time.Duration // of its live playlist; zero if it has shown none
	// When one segment starts, of a playlist that does not say.
	number int64
	start  time.Time
}

func (m *Memory) lock() (unlock func()) {
	m.mu.Lock()
	return m.mu.Unlock
}

func (m *Memory) isEndless() bool {
	defer m.lock()()
	return m.endless
}

func (m *Memory) noteEndless() {
	defer m.lock()()
	m.endless, m.depth = true, 0
}

// Since returns about from when the live playlist has segments, or zero if there is none.
func (m *Memory) Since() time.Time {
	defer m.lock()()
	if m.depth == 0 {
		return time.Time{}
	}
	return time.Now().Add(-m.depth)
}

func (m *Memory) noteStart(number int64, start time.Time) {
	defer m.lock()()
	m.number, m.start = number, start
}

// noteLive takes a live playlist. One without dates is given those that it had before or,
// the first time, taken to end at the present.
func (m *Memory) noteLive(p *playlist) {
	defer m.lock()()
	last := len(p.segments) - 1
	switch i := m.number - p.first; {
	case p.dated:
	case !m.start.IsZero() && i >= 0 && i <= int64(last):
		p.date(int(i), m.start)
	default:
		p.date(last, time.Now().Add(-p.segments[last].length))
		m.number, m.start = p.first+int64(last), p.segments[last].start
	}
	m.endless, m.depth = false, time.Since(p.segments[0].start)
}

// A follower downloads the segments of a playlist in turn.
type follower struct {
	*Feed
	list   *playlist
	loaded time.Time
	live   bool      // it is the channel's own playlist, and that goes on
	leads  bool      // and this feed is at its end
	starts time.Time // the first segment
}

func (f *Feed) openPlaylist(ctx context.Context, base *url.URL, body io.Reader, at Position) error {
	list, err := readPlaylist(base, body)
	if err == nil && len(list.variants) > 0 {
		var address string
		if address, err = list.best(); err == nil {
			list, err = f.load(address)
		}
	}
	if err != nil {
		return err
	} else if len(list.segments) == 0 {
		return errEmpty
	}
	w := &follower{Feed: f, list: list, loaded: time.Now(), live: at.Named.IsZero() && !list.ended, leads: at.From.IsZero()}
	from, err := w.choose(at)
	if err != nil {
		return err
	}
	i := max(sort.Search(len(list.segments), func(i int) bool { return list.segments[i].start.After(from) })-1, 0)
	for i < len(list.segments)-1 && list.segments[i].gap {
		i++
	}
	if w.starts = list.segments[i].start; from.IsZero() {
		i, w.starts = 0, from
	} else if list.ended {
		f.End = list.end()
	}
	if w.leads { // it starts with a segment
		from = time.Time{}
	}
	f.download(func() error { return w.follow(list.first + int64(i)) })
	return f.begin(ctx, w.starts, from)
}

func (f *Feed) load(address string) (*playlist, error) {
	reply, err := f.get(address, nil)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	return readPlaylist(reply.Request.URL, reply.Body)
}

// choose dates the playlist, and returns the time to start at. That is zero for a file, which
// plays from its beginning as if it were live.
func (w *follower) choose(at Position) (time.Time, error) {
	list, memory := w.list, w.source.Memory
	last := len(list.segments) - 1
	switch wasLive := !memory.Since().IsZero(); {
	case w.live:
		memory.noteLive(list)
		w.Since = list.segments[0].start
	case at.From.IsZero() && wasLive:
		return at.From, ErrEnded
	case at.From.IsZero():
		return at.From, nil
	case at.Named.IsZero() && wasLive:
		memory.noteLive(list)
	case at.Named.IsZero() && !list.dated:
		return at.From, ErrNoPast
	case list.dated && !list.ended && !list.grows && list.segments[0].start.Sub(at.From) > longestGOP:
		return at.From, ErrNoPast // it has taken no notice of the URL
	case list.dated:
	case at.Delayed && !list.ended:
		list.date(last, at.Named.Add(-list.segments[last].length))
	default:
		list.date(0, at.Named)
	}
	// A segment may take one and a half target durations to appear, and half of one to be noticed.
	safe := list.end().Add(-list.target * 5 / 2)
	if !at.From.IsZero() && (list.ended || at.Exact || at.From.Before(safe)) {
		return at.From, nil
	}
	return safe, nil
}

// follow downloads the segments from some sequence number on.
func (w *follower) follow(number int64) error {
	for ; ; number++ {
		for number >= w.list.first+int64(len(w.list.segments)) {
			if w.list.ended {
				return ErrEnded
			} else if err := w.retry(w.reload); err != nil {
				return err
			}
		}
		if number < w.list.first {
			return errOvertaken
		}
		if w.live && w.leads && !w.list.dated { // the lengths in a playlist are rounded
			w.source.Memory.noteStart(number, w.starts.Add(w.cutter.reached()))
		}
		if err := w.fetch(w.list.segments[number-w.list.first]); err != nil {
			return err
		}
	}
}

func (w *follower) reload() error {
	if !w.wait(time.Until(w.loaded.Add(min(max(w.list.target, time.Second)/2, 2*time.Second)))) {
		return w.ctx.Err()
	}
	w.loaded = time.Now()
	list, err := w.load(w.list.base.String())
	if err != nil {
		return err
	}
	if w.list = list; w.live && w.leads && len(list.segments) > 0 {
		if w.source.Memory.noteLive(list); w.source.Window != nil {
			w.source.Window(list.segments[0].start)
		}
	}
	return nil
}

// fetch goes on where a download has broken off, so that no byte is lost or repeated.
func (w *follower) fetch(s segment) error {
	address, err := w.list.resolve(s.uri)
	if s.gap {
		return errGap
	} else if err != nil {
		return err
	}
	var had int64
	return w.retry(func() error {
		reply, err := w.get(address, s.part)
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		if _, err := io.CopyN(io.Discard, reply.Body, had); err != nil {
			return err
		}
		more, err := w.cutter.readFrom(reply.Body, had == 0)
		had += more
		return err
	})
}

// retry leaves alone what will not be different the next time.
func (w *follower) retry(attempt func() error) error {
	for try := 1; ; try++ {
		err := attempt()
		_, unusable := errors.AsType[UnusableError](err)
		if err == nil || unusable || errors.Is(err, StatusError(http.StatusLoopDetected)) || try == tries || !w.wait(retryAfter) {
			return err
		}
		w.source.Notice("some of its playlists or segments have to be asked for again")
	}
}

func (w *follower) wait(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-w.ctx.Done():
		return false
	}
}
