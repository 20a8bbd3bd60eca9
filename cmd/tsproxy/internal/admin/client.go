package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	fetchTimeout = 10 * time.Second
	maxStatus    = 64 << 20
)

// FetchStatus asks the node at an address, or at an http:// or https:// URL.
func FetchStatus(ctx context.Context, address, token string) (status proxy.Status, err error) {
	if strings.HasPrefix(address, ":") {
		address = "127.0.0.1" + address
	}
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	base, err := url.Parse(address)
	if err != nil || base.Host == "" {
		return status, errors.New("the node's address is not understood; write it like 127.0.0.1:9554")
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base.JoinPath("api/v1/status").String(), nil)
	if err != nil {
		return status, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := (&http.Client{Timeout: fetchTimeout}).Do(request)
	if err != nil {
		return status, fmt.Errorf("asking %s: %w; check that the node runs, with that as its http address", base.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()

	body := json.NewDecoder(io.LimitReader(response.Body, maxStatus))
	var failure Failure
	switch {
	case response.StatusCode == http.StatusUnauthorized:
		return status, fmt.Errorf("%s wants its http_token; give it with --token-file or in TSPROXY_HTTP_TOKEN", base.Host)
	case response.StatusCode != http.StatusOK && body.Decode(&failure) == nil && failure.Error != "":
		return status, fmt.Errorf("%s refuses: %s", base.Host, printable(failure.Error))
	case response.StatusCode != http.StatusOK || body.Decode(&status) != nil || status.Node == "":
		return status, fmt.Errorf("%s answers HTTP %d, but not as tsproxy does; give the node's http address", base.Host, response.StatusCode)
	}
	return status, nil
}

// PrintStatus writes a status for a terminal.
func PrintStatus(out io.Writer, s *proxy.Status) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	state := "serving"
	if !s.Ready {
		state = "draining"
	}
	fmt.Fprintf(table, "Node\t%s, %s on %s\n", printable(s.Node), state, printable(s.RTSP))
	if s.ClusterNodes > 0 {
		fmt.Fprintf(table, "Cluster size\t%d\n", s.ClusterNodes)
	}
	fmt.Fprintf(table, "Viewers\t%d\n", s.Viewers)
	fmt.Fprintf(table, "Memory\t%s of %s\n", size(s.UsedBytes), size(s.MemoryBytes))
	fmt.Fprintf(table, "Traffic\t%s sent, %s from sources, %s from peers\n", size(s.SentBytes), size(s.SourceBytes), size(s.PeerBytes))
	fmt.Fprintf(table, "Requests\t%d met here, %d by peers, %d by sources\n", s.Requests.Cache, s.Requests.Peer, s.Requests.Source)
	if f := s.FCC; f != nil {
		fmt.Fprintf(table, "Zaps\t%d with a burst, %d redirected, %d told to join; %d packets repaired\n", f.Zaps["burst"], f.Zaps["redirect"], f.Zaps["join"], f.Repairs["sent"])
	}
	fmt.Fprintf(table, "\nCHANNEL\tVIEWERS\tFEEDS\tSEGMENTS\n")
	for _, ch := range s.Channels {
		lines := []string{}
		for _, segment := range ch.Segments {
			lines = append(lines, describeSegment(segment, ch.Live))
		}
		if ch.SourceDown {
			lines = append(lines, "the source is failing")
		}
		if len(lines) == 0 {
			lines = append(lines, "none")
		}
		fmt.Fprintf(table, "%s\t%d\t%d\t%s\n", printable(ch.Name), ch.Viewers, ch.Feeds, strings.Join(lines, "\n\t\t\t"))
	}
	return table.Flush()
}

func describeSegment(s proxy.SegmentStatus, live time.Time) string {
	end, state := "live", "still"
	if behind := live.Sub(s.To).Round(time.Second); behind > 0 {
		end = units.Duration(behind).String() + " ago"
	}
	if s.Growing {
		state = "growing"
	} else if s.Fed {
		state = "sliding"
	}
	return fmt.Sprintf("%v up to %s, %s, %s", units.Duration(s.To.Sub(s.From).Round(time.Second)), end, printable(s.Part), state)
}

func size(bytes int64) string { return units.Bytes(bytes).Rounded() }

// printable keeps a name from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
