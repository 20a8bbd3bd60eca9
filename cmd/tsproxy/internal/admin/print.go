package admin

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/proxy"
)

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
	fmt.Fprintf(table, "Trouble\t%d stalls, %d failed requests\n", sum(s.Stalls), sum(s.FailedRequests))
	for _, w := range s.Warnings {
		fmt.Fprintf(table, "Warning\t%s\n", printable(w.Text))
	}
	fmt.Fprintf(table, "\nCHANNEL\tVIEWERS\tFEEDS\tBITRATE\tGOP\tLOST\tERRORS\tMDI\tSEGMENTS\n")
	for _, ch := range s.Channels {
		lines := []string{}
		for _, segment := range ch.Segments {
			lines = append(lines, describeSegment(segment, ch.Live))
		}
		if ch.SourceDown {
			lines = append(lines, "the source is failing: "+printable(ch.Health.LastError))
		}
		if h := ch.Health; h.ArchiveError != "" {
			lines = append(lines, "the archive is failing: "+printable(h.ArchiveError))
		}
		if h := ch.Health; h.HeldSeconds < h.KeepSeconds-1 {
			lines = append(lines, fmt.Sprintf("holds %v of the %v to keep", seconds(h.HeldSeconds), seconds(h.KeepSeconds)))
		}
		if len(lines) == 0 {
			lines = append(lines, "none")
		}
		fmt.Fprintf(table, "%s\t%d\t%d\t%s\t%s\n", printable(ch.Name), ch.Viewers, ch.Feeds, describeHealth(ch.Health), strings.Join(lines, "\n"+strings.Repeat("\t", 8)))
	}
	return table.Flush()
}

func describeHealth(h proxy.Health) string {
	bitrate, gop, index := "-", "-", "-"
	if h.Bitrate > 0 {
		bitrate, index = units.Bitrate(h.Bitrate).Rounded(), fmt.Sprintf("%.0f:%d", 1000*h.DelayFactorSeconds, h.MediaLossRate)
	}
	if h.GOPSeconds > 0 {
		gop = fmt.Sprintf("%.1fs", h.GOPSeconds)
	}
	return fmt.Sprintf("%s\t%s\t%d\t%d\t%s", bitrate, gop, h.LostPackets, sum(h.Errors), index)
}

func sum(counts map[string]int64) (total int64) {
	for _, n := range counts {
		total += n
	}
	return total
}

func seconds(s float64) units.Duration { return units.Duration(time.Duration(s) * time.Second) }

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
