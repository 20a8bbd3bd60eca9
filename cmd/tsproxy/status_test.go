package main

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/demo"
	"github.com/tsproxy/tsproxy/internal/rtsptest"
	"github.com/tsproxy/tsproxy/internal/version"
	"github.com/tsproxy/tsproxy/proxy"
)

func runOperator(t *testing.T, args ...string) (string, error) {
	t.Helper()
	var out strings.Builder
	root := rootCommand()
	root.SetOut(&out)
	root.SetErr(t.Output())
	root.SetArgs(args)
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

func TestStatusShowsTheDemosSimulatedViewers(t *testing.T) {
	const anyPort = "127.0.0.1:0"
	d, err := demo.Start(t.Context(), demo.Options{Listen: anyPort, HTTP: anyPort, Nodes: 1, Viewers: 3, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	rows := regexp.MustCompile(`(?ms)^one +0 +1 +[\d.]+ ?Mbit/s +1.0s +0 +0 +\d+:0 +\w+ up to live, .*^three +1 .*^two +2 `)
	rtsptest.Eventually(t, "the viewers are on every channel but one", func() bool {
		out, _ := runOperator(t, "status", "--http", d.Nodes[0].HTTP)
		return rows.MatchString(out)
	})
	out, err := runOperator(t, "status", "--json", "--http", strings.TrimPrefix(d.Nodes[0].HTTP, "http://127.0.0.1"))
	var status proxy.Status
	if err != nil || json.Unmarshal([]byte(out), &status) != nil || status.Node != "node-1" || status.Viewers != 3 {
		t.Errorf("got %s, %v", out, err)
	}
}

func TestStatusSendsTheToken(t *testing.T) {
	node, err := proxy.Start(proxy.Config{Listen: "127.0.0.1:0", Origin: new(rtsptest.Source).Start(t).URL()})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	server, err := admin.Start(admin.Options{Address: "127.0.0.1:0", Token: "right"}, node)
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	file := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(file, []byte("\ufeffright\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}

	t.Setenv(tokenVariable, "wrong")
	if _, err := runOperator(t, "status", "--http", server.URL()); err == nil || !strings.Contains(err.Error(), tokenVariable) {
		t.Errorf("with a wrong token: %v", err)
	}
	if _, err := runOperator(t, "status", "--http", server.URL(), "--token-file", file); err != nil {
		t.Errorf("from a file: %v", err)
	}
	t.Setenv(tokenVariable, "right")
	if _, err := runOperator(t, "status", "--http", server.URL()); err != nil {
		t.Errorf("from the environment: %v", err)
	}
}

func TestOperatorCommandsExplainBadCalls(t *testing.T) {
	other := httptest.NewServer(http.NotFoundHandler())
	defer other.Close()
	mute := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer mute.Close()
	for line, want := range map[string]string{
		"status --http " + other.URL:                 "not as tsproxy does",
		"status --http " + mute.URL:                  "check that the node runs",
		"status --http http://":                      "write it like",
		"status --token-file missing":                "--token-file",
		"demo --viewers -1":                          "choose from 0",
		"demo --listen 127.0.0.1:0 --http 0.0.0.0:0": "loopback only",
	} {
		if _, err := runOperator(t, strings.Fields(line)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestVersion(t *testing.T) {
	out, err := runOperator(t, "version", "--json")
	var build version.Build
	if err != nil || json.Unmarshal([]byte(out), &build) != nil || build.Go != runtime.Version() || build.Version == "" {
		t.Errorf("got %s, %v", out, err)
	}
}

func TestCompletion(t *testing.T) {
	for line, want := range map[string]string{
		"__complete sta": "status\t", "__complete status --to": "--token-file\t", "completion bash": "__start_tsproxy",
	} {
		if out, err := runOperator(t, strings.Fields(line)...); err != nil || !strings.Contains(out, want) {
			t.Errorf("%s: got %.100q, %v", line, out, err)
		}
	}
}
