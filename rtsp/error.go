package rtsp

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
)

// The statuses that have a meaning here.
const (
	statusOK            = 200
	statusBadRequest    = 400
	statusUnauthorized  = 401
	statusForbidden     = 403
	statusNotFound      = 404
	statusTooLarge      = 413
	statusNoSession     = 454
	statusWrongState    = 455
	statusBadRange      = 457
	statusNotAggregate  = 459
	statusNoBandwidth   = 453
	statusBadTransport  = 461
	statusInternalError = 500
	statusBadMethod     = 405
	statusBadVersion    = 505
	statusBadOption     = 551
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

// refusal returns an Error with a reason for people.
func refusal(status int, format string, args ...any) *Error {
	return &Error{Status: status, Reason: fmt.Sprintf(format, args...)}
}

func statusText(status int) string {
	return cmp.Or(base.StatusMessages[base.StatusCode(status)], http.StatusText(status), "Unknown")
}
