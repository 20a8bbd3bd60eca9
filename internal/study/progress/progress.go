// Package progress shows how far a long computation has come, and is where it
// notices that it was cancelled. A short computation shows nothing.
package progress

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
)

const patience = time.Second

type terminalKey struct{}

// ShowOn returns a context under which bars are drawn on the terminal.
func ShowOn(ctx context.Context, terminal io.Writer) context.Context {
	return context.WithValue(ctx, terminalKey{}, terminal)
}

// Bar counts the steps of one task. It is safe for concurrent use.
type Bar struct {
	ctx      context.Context
	terminal io.Writer
	task     string
	total    int
	began    time.Time

	mu    sync.Mutex
	done  int
	drawn *progressbar.ProgressBar
}

// Start begins a task of the given number of steps. End it with Close.
func Start(ctx context.Context, task string, steps int) *Bar {
	terminal, _ := ctx.Value(terminalKey{}).(io.Writer)
	return &Bar{ctx: ctx, terminal: terminal, task: task, total: steps, began: time.Now()}
}

// Inner returns a context for the work within a step, which draws no bar of
// its own over this one.
func (b *Bar) Inner() context.Context { return ShowOn(b.ctx, nil) }

// Step counts one step, and returns the context's error if it is done.
func (b *Bar) Step() error {
	if b.terminal == nil {
		return b.ctx.Err()
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done++
	if b.drawn == nil && time.Since(b.began) > patience {
		b.drawn = progressbar.NewOptions(b.total,
			progressbar.OptionSetWriter(b.terminal), progressbar.OptionSetDescription(b.task),
			progressbar.OptionThrottle(patience/10), progressbar.OptionSetPredictTime(false),
			progressbar.OptionShowCount(), progressbar.OptionClearOnFinish())
	}
	if b.drawn != nil {
		_ = b.drawn.Set(b.done) // a bar that cannot be drawn is no reason to stop
	}
	return b.ctx.Err()
}

// Close takes the bar off the terminal.
func (b *Bar) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.drawn != nil {
		_ = b.drawn.Finish()
	}
}
