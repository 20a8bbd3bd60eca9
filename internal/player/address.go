package player

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"time"

	"github.com/bluenviron/gortsplib/v4/pkg/base"
)

// An Address is an RTSP URL that prints without its secrets.
type Address struct{ url base.URL }

// ParseAddress reads an rtsp:// or rtsps:// URL. Its error does not repeat the
// text, in which a password could be anywhere.
func ParseAddress(text string) (Address, error) {
	u, err := base.ParseURL(text)
	if err != nil || u.Hostname() == "" {
		return Address{}, errors.New("it is not an RTSP URL; write it like rtsp://127.0.0.1:8554/one, and percent-encode any password")
	}
	return Address{*u}, nil
}

// Shifted asks for the channel that far behind live, in tsproxy's way.
func (a Address) Shifted(shift time.Duration) Address {
	if shift <= 0 {
		return a
	}
	if a.url.RawQuery != "" {
		a.url.RawQuery += "&"
	}
	a.url.RawQuery += "shift=" + strconv.FormatFloat(shift.Seconds(), 'f', 3, 64) + "s"
	return a
}

// String leaves out the credentials, and the query, which may hold a token.
func (a Address) String() string {
	return (&url.URL{Scheme: a.url.Scheme, Host: a.url.Host, Path: a.url.Path}).String()
}

func (a Address) secure() bool { return a.url.Scheme == "rtsps" }

func (a Address) hostPort() string {
	usual := "554"
	if a.secure() {
		usual = "322"
	}
	return net.JoinHostPort(a.url.Hostname(), cmp.Or(a.url.Port(), usual))
}
