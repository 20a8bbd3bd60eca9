package main

import (
	"context"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/epg"
)

func TestOriginPrintsURLsAndServesItsGuide(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	printed, out := io.Pipe()
	cmd := originCommand()
	cmd.SetOut(out)
	cmd.SetArgs(strings.Fields("news --channels 4 --listen 127.0.0.1:0 --http 127.0.0.1:0 --programme 1m --json"))
	ended := make(chan error, 1)
	go func() {
		ended <- cmd.ExecuteContext(ctx)
		out.Close()
	}()

	var urls originURLs
	if err := json.NewDecoder(printed).Decode(&urls); err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, c := range urls.Channels {
		names = append(names, c.URL[strings.LastIndex(c.URL, "/")+1:])
	}
	if !slices.Equal(names, []string{"one", "two", "three", "ch4", "news"}) {
		t.Errorf("printed %v", urls.Channels)
	}
	guide, err := epg.Open(ctx, urls.Guide, epg.Options{})
	if p, _ := guide.At("news", time.Now()); err != nil || p.Stop.Sub(p.Start) != time.Minute {
		t.Errorf("the guide has %v, %v", p, err)
	}
	stop()
	printed.Close()
	if err := <-ended; err != nil {
		t.Error(err)
	}
}

func TestOriginExplainsBadCalls(t *testing.T) {
	for args, want := range map[string]string{
		"--bitrate 100k":      "choose from 200kbit/s to 20Mbit/s",
		"--channels -1":       "--channels is -1",
		"--programme 0":       "--programme is 0",
		"film.ts":             "write NAME=film.ts",
		"film=":               "names no file",
		"film=origin_test.go": "origin_test.go: not MPEG-TS",
	} {
		cmd := originCommand()
		cmd.SilenceErrors, cmd.SilenceUsage = true, true
		cmd.SetArgs(strings.Fields(args))
		if err := cmd.ExecuteContext(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
