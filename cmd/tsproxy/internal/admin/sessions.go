package admin

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/proxy"
)

const usualLimit, largestLimit = 1000, 20_000

// Sessions is the reply of /api/v1/sessions.
type Sessions struct {
	Sessions []proxy.Session `json:"sessions"`
	// More counts the older ones that the limit has left out.
	More int `json:"more"`
}

func sessions(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		filter, err := parseFilter(r.URL.Query())
		if err != nil {
			fail(w, http.StatusBadRequest, err.Error())
			return
		}
		var found Sessions
		found.Sessions, found.More = node.Sessions(filter)
		reply(w, http.StatusOK, found)
	}
}

func parseFilter(query url.Values) (f proxy.SessionFilter, err error) {
	f.Channel = query.Get("channel")
	if text := strings.TrimSpace(query.Get("address")); text != "" {
		if f.Network, err = parseNetwork(text); err != nil {
			return f, fmt.Errorf("address=%.60q cannot be used; write it like 10.1.2.3 or 10.1.2.0/24", text)
		}
	}
	if text := query.Get("since"); text != "" {
		if f.Since, err = parseSince(text); err != nil {
			return f, fmt.Errorf("since=%.40q cannot be used; write it like 30m or 2026-12-21T20:14:00Z", text)
		}
	}
	if f.Limit, err = strconv.Atoi(cmp.Or(query.Get("limit"), strconv.Itoa(usualLimit))); err != nil || f.Limit < 1 || f.Limit > largestLimit {
		return f, fmt.Errorf("limit=%.20q cannot be used; give a number from 1 to %d", query.Get("limit"), largestLimit)
	}
	return f, nil
}

// parseNetwork also takes an address, with or without its port.
func parseNetwork(text string) (netip.Prefix, error) {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		text = withPort.Addr().String()
	}
	if ip, err := netip.ParseAddr(text); err == nil {
		return ip.Unmap().Prefix(ip.Unmap().BitLen())
	}
	return netip.ParsePrefix(text)
}

// parseSince takes a time, Unix time, or how long ago.
func parseSince(text string) (time.Time, error) {
	const unixFrom = 1e9
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && seconds >= unixFrom && seconds < 10*unixFrom {
		return time.UnixMilli(int64(seconds * 1000)), nil
	}
	if ago := units.Duration(0); ago.Set(text) == nil {
		return time.Now().Add(-time.Duration(ago)), nil
	}
	return time.Parse(time.RFC3339, strings.ReplaceAll(text, " ", "+")) // a query makes a space of it
}

// PrintSessions writes them for a terminal, oldest first, with times in some zone.
func PrintSessions(out io.Writer, found Sessions, zone *time.Location) error {
	var text strings.Builder
	if found.More > 0 {
		fmt.Fprintf(&text, "%d older sessions are left out; narrow the search, or raise --limit.\n\n", found.More)
	}
	for i := range found.Sessions {
		s := &found.Sessions[len(found.Sessions)-1-i]
		fmt.Fprintf(&text, "%s  %s  %s over %s  %s\n", s.Began.In(zone).Format(time.DateTime), s.Address, printable(s.Channel), printable(s.Transport), printable(s.Agent))
		fmt.Fprintf(&text, "  %s sent, %d packets repaired; it reports %d lost and %.0f ms of jitter\n", size(s.SentBytes), s.Repairs, s.ReportedLost, 1000*s.JitterSeconds)
		for k, e := range s.Events {
			if fmt.Fprintf(&text, "  %s  %s\n", e.Time.In(zone).Format(time.TimeOnly), printable(describeEvent(e, zone))); k == 0 && s.EventsLeftOut > 0 {
				fmt.Fprintf(&text, "  (%d events are left out)\n", s.EventsLeftOut)
			}
		}
		text.WriteString("\n")
	}
	if len(found.Sessions) == 0 {
		text.WriteString("No session matches.\n")
	}
	_, err := io.WriteString(out, text.String())
	return err
}

func describeEvent(e proxy.Event, zone *time.Location) string {
	words := []string{e.Kind}
	add := func(applies bool, text string) {
		if applies {
			words = append(words, text)
		}
	}
	add(e.Seconds > 0, fmt.Sprintf("of %.1f s", e.Seconds))
	add(e.Packets > 0, fmt.Sprintf("of %d packets", e.Packets))
	add(e.Scale != 0, fmt.Sprintf("at %g times", e.Scale))
	add(!e.Position.IsZero(), "at "+e.Position.In(zone).Format(time.TimeOnly))
	add(e.From != "", "from the "+e.From)
	add(e.Cause != "viewer" || e.Kind == "stall" || e.Kind == "loss", "because of the "+e.Cause)
	add(e.Peer != "", "("+e.Peer+")")
	add(e.Detail != "", "- "+e.Detail)
	return strings.Join(words, " ")
}
