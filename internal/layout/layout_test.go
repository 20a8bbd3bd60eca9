package layout

import (
	"fmt"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

const module = "github.com/tsproxy/tsproxy/"

// levels lists folders from the top. A package is at the first level that has a
// folder above it or its own, and may import from there downwards.
var levels = [][]string{
	{"cmd", "packaging"},
	{"bench", "plan", "internal/study"},
	{"proxy"},
	{"rtsp", "streamer", "cache", "verdict", "cse", "epg", "internal/node", "internal/rtsp", "internal/web"},
	{"internal"},
}

// levelOf returns -1 for a package that fits no level.
func levelOf(pkg string) int {
	return slices.IndexFunc(levels, func(folders []string) bool {
		return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(pkg+"/", folder+"/") })
	})
}

// faults reads the files themselves, so that it sees those of every system and build tag.
func faults(t *testing.T, tree fs.FS) (found []string) {
	t.Helper()
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name() == "testdata" || strings.ContainsAny(entry.Name()[:1], "._")):
			return fs.SkipDir // as the go command does
		case entry.IsDir() || path.Ext(name) != ".go":
			return nil
		case levelOf(path.Dir(name)) < 0:
			found = append(found, name+" fits no level")
			return nil
		case strings.HasSuffix(name, "_test.go"):
			return nil // a test may drive its package from above
		}
		upwards, err := upwardImports(tree, name)
		found = append(found, upwards...)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func upwardImports(tree fs.FS, name string) (found []string, err error) {
	source, err := fs.ReadFile(tree, name)
	if err != nil {
		return nil, err
	}
	file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.ImportsOnly)
	if err != nil {
		return nil, err
	}
	for _, spec := range file.Imports {
		if pkg, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, "\"`"), module); ours && levelOf(pkg) < levelOf(path.Dir(name)) {
			found = append(found, fmt.Sprintf("%s imports %s, which is above it", name, pkg))
		}
	}
	return found, nil
}

func TestNoImportPointsUpwards(t *testing.T) {
	tree := os.DirFS("../..")
	if mod, err := fs.ReadFile(tree, "go.mod"); !strings.Contains(string(mod), "module "+path.Clean(module)+"\n") {
		t.Fatalf("this is not the root of %s: %v", module, err)
	}
	for _, fault := range faults(t, tree) {
		t.Error(fault)
	}
}

func TestPlantedFaultsAreFound(t *testing.T) {
	importing := func(pkg string) *fstest.MapFile {
		return &fstest.MapFile{Data: fmt.Appendf(nil, "//go:build plan9\n\npackage p\n\nimport _ %q\n", module+pkg)}
	}
	got := faults(t, fstest.MapFS{
		"bench/up.go":                importing("cmd/tsproxy/internal/config"),
		"cache/beside.go":            importing("internal/node/core"),
		"cache/down.go":              importing("internal/sock"),
		"internal/node/core/up.go":   importing("proxy"),
		"internal/rtsptest/up.go":    importing("internal/rtsp/wire"),
		"internal/study/sim/down.go": importing("proxy"),
		"proxy/internal/trick/up.go": importing("internal/study/sim"),
		"proxy/up_test.go":           importing("bench"),
		"stray/stray.go":             importing("cache"),
	})
	want := []string{
		"bench/up.go imports cmd/tsproxy/internal/config, which is above it",
		"internal/node/core/up.go imports proxy, which is above it",
		"internal/rtsptest/up.go imports internal/rtsp/wire, which is above it",
		"proxy/internal/trick/up.go imports internal/study/sim, which is above it",
		"stray/stray.go fits no level",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
}
