package rtsp

import (
	"errors"

	"github.com/tsproxy/tsproxy/internal/rtsp/wire"
)

// An Error is an RTSP reply other than success: one that a Handler wants sent,
// or one that a source gave.
type Error struct {
	Status   int
	Reason   string // for people; it goes in the body
	Location string // with a redirect
	// Challenges are the WWW-Authenticate headers of a 401.
	Challenges []string
	// Method is that of the request which a source refused.
	Method string
}

func (e *Error) Error() string { return (*wire.Error)(e).Error() }

// inward gives the server the refusal in a caller's error.
func inward(err error) error {
	if refused, ok := errors.AsType[*Error](err); ok {
		return (*wire.Error)(refused)
	}
	return err
}

// outward lets a caller find a source's refusal as an *Error.
func outward(err error) error {
	if refused, ok := errors.AsType[*wire.Error](err); ok {
		return &refusal{err, (*Error)(refused)}
	}
	return err
}

// A refusal reads as the error that it stands for.
type refusal struct {
	error
	reply *Error
}

func (r *refusal) Unwrap() []error { return []error{r.reply, r.error} }
