package rig

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"

	"github.com/tsproxy/tsproxy/bench/internal/measure"
)

// ErrNoVeth says that this machine cannot measure across a veth pair.
var ErrNoVeth = errors.New("no veth pair can be made")

// Measure runs a load from where the rig's viewers are. Across a veth pair they are a process
// of their own, and have no habits.
func (r *Rig) Measure(ctx context.Context, l measure.Load) (measure.Trial, error) {
	if r.amongViewers == nil {
		return l.Run(ctx)
	}
	cmd := exec.CommandContext(ctx, r.tsproxy, "bench", "load", "--json", "--transport", l.Transport(),
		fmt.Sprint("--viewers=", l.Viewers), fmt.Sprint("--pid=", l.PID), fmt.Sprint("--shift=", l.Shift),
		fmt.Sprint("--duration=", l.Duration), fmt.Sprint("--warm-up=", l.WarmUp), fmt.Sprint("--tolerance=", l.Tolerance))
	for _, channel := range l.Channels {
		cmd.Args = append(cmd.Args, channel.String())
	}
	var output, complaints bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &complaints
	endWithParent(cmd)
	if err := r.amongViewers(cmd.Run); err != nil {
		return measure.Trial{}, fmt.Errorf("running the viewers: %w: %s", err, bytes.TrimSpace(complaints.Bytes()))
	}
	var result measure.LoadResult
	if err := json.Unmarshal(output.Bytes(), &result); err != nil || len(result.Trials) != 1 {
		return measure.Trial{}, fmt.Errorf("the viewers' report cannot be read: %q", output.Bytes())
	}
	return result.Trials[0], nil
}
