package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

var (
	// ErrUnreachable means that no connection could be made, or no group joined.
	ErrUnreachable = errors.New("it cannot be reached")
	// ErrEnded means that the source has said that the stream is over. All that
	// came before has been delivered.
	ErrEnded = errors.New("the source says that the stream has ended")
)

// An UnusableError says that a source was reached, but that what it did is of no
// use. A plain refusal is a *wire.Error instead.
type UnusableError struct {
	Reason  string // fit for a viewer: it names no address
	hungUp  bool
	garbled bool // one message only, after which others can be read
}

func (e *UnusableError) Error() string { return "it answered with something unusable: " + e.Reason }

func unusable(format string, args ...any) error {
	return &UnusableError{Reason: fmt.Sprintf(format, args...)}
}

func hungUpAt(method string) error {
	return &UnusableError{Reason: "it hung up at " + method, hungUp: true}
}

func garbled(reason string) error {
	return &UnusableError{Reason: "in a message, " + reason, garbled: true}
}

func isGarbled(err error) bool {
	e, ok := errors.AsType[*UnusableError](err)
	return ok && e.garbled
}

// isHangUp reports whether the source, and not we, ended the connection.
func isHangUp(err error) bool {
	if e, ok := errors.AsType[*UnusableError](err); ok {
		return e.hungUp
	}
	_, failed := errors.AsType[*os.SyscallError](err)
	return failed && !errors.Is(err, ErrUnreachable) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

// refusal returns the status with which a request was refused, or zero.
func refusal(err error) int {
	if e, ok := errors.AsType[*wire.Error](err); ok && redirection(err) == "" {
		return e.Status
	}
	return 0
}

// A movedError is a REDIRECT request from the source.
type movedError struct{ location string }

func (*movedError) Error() string { return "the source has moved the stream elsewhere" }

// redirection returns where err sends us, if anywhere.
func redirection(err error) string {
	if e, ok := errors.AsType[*wire.Error](err); ok && e.Status/100 == 3 {
		return e.Location
	}
	if e, ok := errors.AsType[*movedError](err); ok {
		return e.location
	}
	return ""
}

// blame says why an attempt failed. The end of ctx closes the connection, so the
// error that follows from that says little.
func (c *connection) blame(ctx context.Context, err error) error {
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		return context.Cause(ctx)
	case errors.Is(err, ErrUnreachable) && ctx.Err() != nil:
		return fmt.Errorf("%w: %w", ErrUnreachable, context.Cause(ctx))
	case c.reader.onlyJunk():
		return errNotRTSP
	case ctx.Err() != nil:
		return fmt.Errorf("it does not answer %s in time: %w", cmp.Or(c.asking, "OPTIONS"), context.Cause(ctx))
	}
	return err
}
