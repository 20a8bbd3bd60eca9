package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/probe"
	"github.com/tsproxy/tsproxy/internal/units"
)

func (r checkResult) dial(ctx context.Context, s config.Settings, log *slog.Logger) error {
	results, err := probe.All(ctx, s.Proxy)
	var kept int64
	for i := range results {
		r.Channels[i].Dialled, kept = &results[i], kept+results[i].KeepBytes
	}
	if kept > s.Proxy.Memory {
		log.Warn("keep takes more than memory; raise that, or keep less", "keep", units.Bytes(kept).Rounded(), "memory", units.Bytes(s.Proxy.Memory).Rounded())
	}
	return err
}

// failure says how many sources and archives do not work, if any.
func (r checkResult) failure() error {
	failed := 0
	for _, c := range r.Channels {
		if d := c.Dialled; d != nil && (d.Error != "" || d.Archive == "fails") {
			failed++
		}
	}
	if failed > 0 {
		return fmt.Errorf("the source or the archive fails for %d of %d channels", failed, len(r.Channels))
	}
	return nil
}

func (r checkResult) printDialled(table io.Writer) {
	fmt.Fprintln(table, "\nChannel\tProgrammes\tFormat\tBitrate\tGOP\tMemory for keep\tArchive")
	for _, c := range r.Channels {
		if d := c.Dialled; d.Error != "" {
			fmt.Fprintf(table, "%s\t%d\t-\t-\t-\t-\tthe source fails: %q\n", c.Name, c.Programmes, d.Error)
		} else {
			fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%.1fs\t%s\t%s\n", c.Name, c.Programmes, strings.Trim(strconv.Quote(d.Format), `"`), units.Bitrate(d.Bitrate).Rounded(),
				d.GOPSeconds, units.Bytes(d.KeepBytes).Rounded(), strings.TrimSuffix(fmt.Sprintf("%s: %q", d.Archive, d.ArchiveError), `: ""`))
		}
	}
}
