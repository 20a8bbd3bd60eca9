//go:build packaging && linux

package packaging

import (
	"debug/elf"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tsproxy/tsproxy/internal/rtsptest"
)

const nobody = 65534

func TestTheDebianPackage(t *testing.T) {
	dist, root := t.TempDir(), publicDir(t)
	run(t, "..", "env", "DIST="+dist, "VERSION=v1.2.3", "packaging/dist.sh", "linux/"+runtime.GOARCH)
	run(t, dist, "sha256sum", "--check", "SHA256SUMS")
	debs, _ := filepath.Glob(filepath.Join(dist, "tsproxy_1.2.3_*.deb"))
	if len(debs) != 1 {
		t.Fatalf("the packages are %q", debs)
	}
	run(t, dist, "dpkg-deb", "--raw-extract", debs[0], root)

	for file, want := range map[string]string{
		"DEBIAN/control":                                   "Version: 1.2.3\n",
		"DEBIAN/conffiles":                                 "/etc/tsproxy/tsproxy.yaml\n",
		"usr/lib/systemd/system/tsproxy.service":           "Type=notify\n",
		"usr/share/bash-completion/completions/tsproxy":    "__start_tsproxy",
		"usr/share/zsh/vendor-completions/_tsproxy":        "#compdef tsproxy",
		"usr/share/fish/vendor_completions.d/tsproxy.fish": "complete -c tsproxy",
	} {
		if text, err := os.ReadFile(filepath.Join(root, file)); !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q (%v)", file, want, err)
		}
	}
	binary := filepath.Join(root, "usr/bin/tsproxy")
	if got := run(t, root, binary, "version"); !strings.HasPrefix(got, "tsproxy 1.2.3 ") {
		t.Errorf("the version is %q", got)
	}
	run(t, root, binary, "check", "--config", "etc/tsproxy/tsproxy.yaml")
	wantStatic(t, binary)
	wantDemo(t, binary)
}

func TestInstallingFromAClone(t *testing.T) {
	clone, bin := t.TempDir(), publicDir(t)
	top := strings.TrimSpace(run(t, ".", "git", "rev-parse", "--show-toplevel"))
	run(t, clone, "git", "clone", "--quiet", "--depth=1", "file://"+top, ".")
	run(t, clone, "env", "GOBIN="+bin, "CGO_ENABLED=0", "go", "install", "-trimpath", "./cmd/tsproxy")
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	wantDemo(t, filepath.Join(bin, "tsproxy"))
}

func run(t *testing.T, dir string, command ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", command, err, out)
	}
	return string(out)
}

// publicDir is like t.TempDir, but any user can read it.
func publicDir(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "tsproxy-packaging")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	run(t, dir, "chmod", "755", ".")
	return dir
}

func wantStatic(t *testing.T, binary string) {
	t.Helper()
	file, err := elf.Open(binary)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if file.Section(".interp") != nil {
		t.Error("the binary needs a dynamic loader")
	}
}

// confined returns a command without privileges whose working, home and temporary
// directory is read-only. Under root, that directory is all the files it can see.
func confined(t *testing.T, binary string, args ...string) *exec.Cmd {
	t.Helper()
	dir := filepath.Dir(binary)
	run(t, dir, "chmod", "555", ".")
	t.Cleanup(func() { _ = os.Chmod(dir, 0o755) })
	cmd := exec.CommandContext(t.Context(), binary, args...)
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: dir, Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		cmd.Path, dir = "/"+filepath.Base(binary), "/"
	}
	cmd.Dir, cmd.Env, cmd.Stderr = dir, []string{"HOME=" + dir, "TMPDIR=" + dir}, t.Output()
	return cmd
}

// wantDemo plays the demo's past, opens its dashboard, and stops it.
func wantDemo(t *testing.T, binary string) {
	t.Helper()
	cmd := confined(t, binary, "demo", "--json", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
	out, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	var d struct{ Nodes []struct{ RTSP, HTTP string } }
	if err := json.NewDecoder(out).Decode(&d); err != nil {
		t.Fatalf("reading the demo's URLs: %v", err)
	}
	viewer := rtsptest.Follow(rtsptest.Watch(t, d.Nodes[0].RTSP+"/one?shift=90s", "tcp"))
	viewer.For(time.Second)
	viewer.Close()

	reply, err := http.Get(d.Nodes[0].HTTP)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if page, _ := io.ReadAll(reply.Body); !strings.Contains(string(page), "<title>tsproxy</title>") {
		t.Errorf("the dashboard is %.200q", page)
	}
	_ = cmd.Process.Signal(syscall.SIGTERM)
	if err := cmd.Wait(); err != nil {
		t.Errorf("after SIGTERM: %v", err)
	}
}
