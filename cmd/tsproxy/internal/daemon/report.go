package daemon

import (
	"maps"
	"slices"
	"sync"

	"github.com/tsproxy/tsproxy/proxy"
)

// A reported node is one as the API shows it: with the daemon's warnings among its own.
type reported struct {
	*proxy.Node
	warnings *warnings
}

// warnings has the text of each kind that holds.
type warnings struct {
	mu    sync.Mutex
	texts map[string]string
}

// set ends a warning if there is no text.
func (w *warnings) set(kind, text string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.texts == nil {
		w.texts = map[string]string{}
	}
	if w.texts[kind] = text; text == "" {
		delete(w.texts, kind)
	}
}

// report logs how a reload or an upgrade has failed, and keeps that as a warning until one succeeds.
func (d *daemon) report(kind, failure string, err error) {
	if err == nil {
		d.warnings.set(kind, "")
		return
	}
	d.log.Error(failure, "error", err)
	d.warnings.set(kind, failure+": "+err.Error())
	tellReady("serving; " + failure)
}

func (r reported) Status() proxy.Status {
	s := r.Node.Status()
	r.warnings.mu.Lock()
	defer r.warnings.mu.Unlock()
	for _, kind := range slices.Sorted(maps.Keys(r.warnings.texts)) {
		s.Warnings = append(s.Warnings, proxy.Warning{Kind: kind, Text: r.warnings.texts[kind]})
	}
	return s
}
