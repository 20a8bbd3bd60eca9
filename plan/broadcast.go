package plan

import (
	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/plan/internal/broadcast"
)

func planBroadcastCommand() *cobra.Command {
	s := broadcast.Defaults()
	cmd := &cobra.Command{
		Use:   "broadcast",
		Short: "Which cable channels to broadcast, and which to switch",
		Long: `A broadcast channel takes spectrum at every node but one RF port for all of them. A switched
channel takes spectrum only where it is watched, but a port for each node. Find the split
with the fewest ports that fits in --spectrum, and check it on simulated peak hours.`,
		Example: "  tsproxy plan broadcast\n  tsproxy plan broadcast --channels 300 --bitrate 8M --spectrum 24 --chart cost.svg",
	}
	flags := cmd.Flags()
	flags.IntVar(&s.Channels, "channels", s.Channels, "TV channels on offer")
	flags.Float64Var(&s.Zipf, "zipf", s.Zipf, "Zipf exponent of their popularity; 0 makes all equal")
	flags.Var(&s.Bitrate, "bitrate", "of one TV channel")
	flags.IntVar(&s.Nodes, "nodes", s.Nodes, "optical nodes behind the head end")
	flags.IntVar(&s.HomesPerNode, "homes-per-node", s.HomesPerNode, "homes that a node passes")
	flags.Var(&s.TakeUp, "take-up", "share of homes that subscribe")
	flags.Var(&s.PeakShare, "peak-share", "share of subscribers who watch at the peak")
	flags.IntVar(&s.Spectrum, "spectrum", s.Spectrum, "RF channels that a node has room for")
	flags.Var(&s.RFBitrate, "rf-bitrate", "what one RF channel carries")
	flags.Float64Var(&s.RFCost, "rf-cost", s.RFCost, "cost of one RF port")
	flags.Var(&s.Confidence, "confidence", "share of peak hours in which a node must serve everyone")
	flags.IntVar(&s.Trials, "trials", s.Trials, "peak hours to simulate; 0 for none")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed for the simulation")
	planCostUnitFlag(flags, &s.CostUnit)

	p := &planner[broadcast.Scenario, *broadcast.Result]{scenario: &s, plan: broadcast.Plan}
	return p.attach(cmd)
}
