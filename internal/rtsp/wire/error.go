package wire

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
)

// The statuses that have a meaning here.
const (
	StatusOK            = 200
	StatusBadRequest    = 400
	StatusUnauthorized  = 401
	StatusForbidden     = 403
	StatusNotFound      = 404
	StatusTooLarge      = 413
	StatusNoSession     = 454
	StatusWrongState    = 455
	StatusBadRange      = 457
	StatusNotAggregate  = 459
	StatusNoBandwidth   = 453
	StatusBadTransport  = 461
	StatusInternalError = 500
	StatusBadMethod     = 405
	StatusBadVersion    = 505
	StatusBadOption     = 551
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

func (e *Error) Error() string {
	text := fmt.Sprintf("%d %s", e.Status, statusText(e.Status))
	if e.Method != "" {
		text = e.Method + " was answered with " + text
	}
	if e.Reason != "" {
		text += ": " + e.Reason
	}
	return text
}

// Refusal returns an Error with a reason for people.
func Refusal(status int, format string, args ...any) *Error {
	return &Error{Status: status, Reason: fmt.Sprintf(format, args...)}
}

func statusText(status int) string {
	return cmp.Or(base.StatusMessages[base.StatusCode(status)], http.StatusText(status), "Unknown")
}
