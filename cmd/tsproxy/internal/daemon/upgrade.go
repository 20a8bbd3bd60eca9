package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/config"
	"github.com/tsproxy/tsproxy/internal/succession"
	"github.com/tsproxy/tsproxy/proxy"
)

const (
	// successorVariable tells a process that it is to take another's place, and has the link as descriptor 3.
	successorVariable = "TSPROXY_SUCCESSOR"
	// upgradeWait covers the new process's downloads of playlists and guides.
	upgradeWait = 2 * time.Minute
	// relayWait is how long the old process stays for viewers whom it relays to an origin.
	relayWait = 4 * time.Hour
)

// An offer opens an upgrade. It comes with the HTTP listener, if there is one.
type offer struct{ Fixed map[string]string }

// An acceptance says that the new process has its settings, or why it has none.
type acceptance struct{ Refusal string }

// upgrade hands over to the binary that is now at the process's path, and returns its process id.
func (d *daemon) upgrade(ctx context.Context) (pid int, err error) {
	if os.Getpid() == 1 {
		return 0, errors.New("the container would end with this process, which is its first; replace the container instead")
	}
	link, other, err := succession.Pair()
	if err != nil {
		return 0, err
	}
	defer link.Close()
	next := &exec.Cmd{Path: d.binary, Args: os.Args, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, ExtraFiles: []*os.File{other}}
	next.Env = append(slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "WATCHDOG_PID=") }), successorVariable+"=1")
	err = next.Start()
	if other.Close(); err != nil {
		return 0, err
	}
	kill := sync.OnceFunc(func() {
		_ = next.Process.Kill() // it may have ended by itself
		_ = next.Wait()
	})

	ctx, cancel := context.WithTimeout(ctx, upgradeWait)
	defer cancel()
	var listeners []syscall.Conn
	if d.api != nil {
		listeners = append(listeners, d.api.Listener())
	}
	var answer acceptance
	if err = succession.Send(ctx, link, offer{d.started.Fixed()}, listeners...); err == nil {
		answer, _, err = succession.Receive[acceptance](ctx, link)
	}
	if err == nil && answer.Refusal != "" {
		err = errors.New(answer.Refusal)
	}
	if err == nil {
		err = d.node.HandOver(ctx, link.UnixConn, kill)
	}
	if err != nil {
		kill()
		return 0, fmt.Errorf("%s (%v): %w", d.binary, next.ProcessState, err)
	}
	// This may end before the other has told systemd.
	tellSystemd("MAINPID=%d", next.Process.Pid)
	return next.Process.Pid, nil
}

// ownPath keeps a symbolic link unresolved, so that an upgrade follows it to where it points then.
func ownPath() string {
	path, err := exec.LookPath(os.Args[0])
	if err == nil {
		path, err = filepath.Abs(path)
	}
	if err != nil {
		path, _ = os.Executable() // if it is empty, an upgrade says so
	}
	return path
}

// isSuccessor reports whether this process has been started to take another's place.
func isSuccessor() bool { return os.Getenv(successorVariable) != "" }

// takeOver starts the node in the place of the process that has started this one. It also
// returns that one's HTTP listener, if any.
func takeOver(ctx context.Context, s config.Settings) (node *proxy.Node, listener net.Listener, err error) {
	const descriptor = 3
	os.Unsetenv(successorVariable)
	link, err := succession.Open(os.NewFile(descriptor, "succession"))
	if err != nil {
		return nil, nil, fmt.Errorf("%s is set, but no process hands over: %w", successorVariable, err)
	}
	o, files, err := succession.Receive[offer](ctx, link)
	if err == nil && len(files) > 0 {
		listener, err = succession.Take(files[0], net.FileListener)
	}
	if keys := s.OutlastsUpgrade(o.Fixed); err == nil && len(keys) > 0 {
		err = fmt.Errorf("an upgrade keeps the ports and the memory, so a change of %s needs a restart", strings.Join(keys, " and "))
	}
	if err != nil {
		return nil, nil, errors.Join(err, succession.Send(ctx, link, acceptance{err.Error()}))
	}
	if err := succession.Send(ctx, link, acceptance{}); err != nil {
		return nil, nil, err
	}
	node, err = proxy.TakeOver(ctx, s.Proxy, link.UnixConn)
	return node, listener, err
}
