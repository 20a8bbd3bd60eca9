package yamlfile

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
)

type channel struct {
	Name string         `yaml:"name"`
	Keep units.Duration `yaml:"keep"`
}

type settings struct {
	Memory   units.Bytes        `yaml:"memory"`
	Port     uint16             `yaml:"port"`
	Quiet    *bool              `yaml:"quiet"`
	Channels []channel          `yaml:"channels"`
	Shares   map[string]float64 `yaml:"shares"`
}

func load(t *testing.T, text string) (settings, *File, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	if err := os.WriteFile("f.yaml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	s := settings{Port: 8554}
	f, err := Load("f.yaml", &s)
	return s, f, err
}

func TestLoad(t *testing.T) {
	got, f, err := load(t, "\ufeff---\r\nmemory: 1000\r\nquiet: yes\nshares: {s: 0.5}\nchannels:\n  - &first {name: 007, keep: 5 min}\n  - name: b\n    <<: *first\n")
	keep := units.Duration(5 * time.Minute)
	want := settings{1000, 8554, new(true), []channel{{"007", keep}, {"b", keep}}, map[string]float64{"s": 0.5}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for path, want := range map[string]string{"$.memory": "f.yaml:2: x", "$.channels[1].name": "f.yaml:7: x", "$.channels[0].absent": "f.yaml:6: x", "$.port": "f.yaml: x"} {
		if got := f.Errorf(path, "x").Error(); got != want {
			t.Errorf("%s: got %s, want %s", path, got, want)
		}
	}
	if got, _, err := load(t, "# nothing\n"); err != nil || got.Port != 8554 {
		t.Errorf("empty file: got %+v, %v", got, err)
	}
}

func TestErrorsAreOneLineWithThePlace(t *testing.T) {
	for text, want := range map[string]string{
		"port: 1\nmemroy: 1GB":         `f.yaml:2: unknown key "memroy"; did you mean "memory"?`,
		"colour: red":                  `f.yaml:1: unknown key "colour"; the keys here are channels, memory`,
		"channels:\n- keep: soon":      `f.yaml:2: channels[0].keep: "soon" is not a duration`,
		"port: 70000":                  `f.yaml:1: port: "70000" is not a whole number from 0 to 65535`,
		"port: 1\nport: 2":             `f.yaml:2: mapping key "port" already defined`,
		"channels: one":                "f.yaml:1: channels takes a list",
		"memory: [1]":                  "f.yaml:1: memory takes a single value",
		"shares: {s: .nan}":            "f.yaml:1: shares.s:",
		"port:1":                       "f.yaml:1: the file takes keys and values",
		"port: 1\n---\nport: 2":        "f.yaml:3: a second document",
		"channels:\n\t- name: a":       "f.yaml:2: ",
		"memory: *big":                 "f.yaml:1: no anchor &big",
		"channels:\n- &a {<<: *a}\n\n": "f.yaml:2: the alias *a expands without end",
	} {
		if _, _, err := load(t, text); err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestResolve(t *testing.T) {
	f := &File{path: filepath.Join("etc", "f.yaml")}
	absolute := t.TempDir()
	for path, want := range map[string]string{"g.xml": filepath.Join("etc", "g.xml"), absolute: absolute, "": ""} {
		if got := f.Resolve(path); got != want {
			t.Errorf("%q: got %q, want %q", path, got, want)
		}
	}
}
