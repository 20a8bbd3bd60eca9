package plan

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tsproxy/tsproxy/plan/internal/erlang"
	"github.com/tsproxy/tsproxy/plan/internal/groom"
	"github.com/tsproxy/tsproxy/plan/internal/metro"
)

func planMetroCommand() *cobra.Command {
	s := metro.Defaults()
	cmd := &cobra.Command{
		Use:   "metro",
		Short: "Servers, switches and wavelengths for a ring of cable head ends",
		Long: `Design a WDM ring for video on demand: where the servers go, which Gigabit Ethernet signals
run between head ends, and how many RF channels lie behind them. Popular titles can go to
the homes' recorders (PVR), to staggered broadcasts (nVoD), or to broadcasts on the ring
that are switched to a node on request (vVoD). The rest get a stream per viewer (iVoD).`,
		Example: "  tsproxy plan metro --homes 80000,30000,45000,20000 --chart ring.svg\n" +
			"  tsproxy plan metro --vvod --nvod-rf 6",
	}
	cmd.AddCommand(planErlangCommand(), planGroomCommand())
	flags := cmd.Flags()
	flags.Var(planInts(&s.Homes), "homes", "homes behind each head end, in ring order")
	flags.StringSliceVar(&s.Names, "names", nil, "the head ends' `names`; the default is A, B, C and so on")
	flags.IntVar(&s.HomesPerNode, "homes-per-node", s.HomesPerNode, "homes that an optical node passes")
	flags.Var(&s.TakeUp, "take-up", "share of homes that subscribe")
	flags.Var(&s.PeakShare, "peak-share", "share of subscribers who watch at the peak")
	flags.Var(&s.Blocking, "blocking", "share of the peak's demand that may go unserved")
	flags.Var(planChoose(&s.Sizing), "sizing", "for a head end's streams: normal or erlang-b")
	flags.Var(planChoose(&s.NodeSizing), "node-sizing", "for a node's streams: erlang-b or normal")
	flags.Var(planChoose(&s.Grooming), "grooming", "hybrid, end-to-end or link-by-link")
	flags.BoolVar(&s.Pooling, "pooling", false, "size shared signals for the head ends' joint peak, not the sum of their peaks")
	flags.IntVar(&s.StreamsPerSignal, "streams-per-signal", s.StreamsPerSignal, "streams in one Ethernet signal")
	flags.IntVar(&s.StreamsPerRF, "streams-per-rf", s.StreamsPerRF, "streams in one RF channel")
	flags.IntVar(&s.SignalsPerWavelength, "signals-per-wavelength", s.SignalsPerWavelength, "Ethernet signals on one wavelength")
	flags.IntVar(&s.WavelengthsPerFibre, "wavelengths-per-fibre", s.WavelengthsPerFibre, "wavelengths on one fibre")
	flags.Float64Var(&s.LinkKm, "link-km", 0, "distance between neighbouring head ends, to count regenerators")
	flags.Float64Var(&s.ReachKm, "reach-km", s.ReachKm, "how far a signal goes without one")
	planServiceFlags(flags, &s.Services)
	planMetroPriceFlags(flags, &s.Prices)
	planSolverFlags(flags, &s.Settings)
	planCostUnitFlag(flags, &s.CostUnit)

	p := &planner[metro.Scenario, *metro.Result]{scenario: &s, paths: []*string{&s.ExportLP}, plan: metro.Plan}
	return p.attach(cmd)
}

func planServiceFlags(flags *pflag.FlagSet, s *metro.Services) {
	flags.IntVar(&s.Titles, "titles", s.Titles, "titles on offer")
	flags.Float64Var(&s.Zipf, "zipf", s.Zipf, "Zipf exponent of their popularity")
	flags.Var(&s.TitleLength, "title-length", "how long a title plays")
	flags.IntVar(&s.PVRTitles, "pvr-titles", 0, "titles that a home's recorder holds")
	flags.Var(&s.PVRShare, "pvr-share", "share of subscribers with a recorder")
	flags.IntVar(&s.NVoDRF, "nvod-rf", 0, "the most broadcast RF channels that nVoD may take")
	flags.Var(&s.NVoDStagger, "nvod-stagger", "time between starts of an nVoD title")
	flags.BoolVar(&s.VVoD, "vvod", false, "use vVoD for the titles where it pays")
	flags.Var(&s.VVoDStagger, "vvod-stagger", "time between starts of a vVoD title")
}

func planMetroPriceFlags(flags *pflag.FlagSet, p *metro.Prices) {
	flags.Float64Var(&p.Server, "server-cost", p.Server, "to install a server")
	flags.Float64Var(&p.ServerPort, "server-port-cost", p.ServerPort, "of a port on a server")
	flags.Float64Var(&p.SwitchPort, "switch-port-cost", p.SwitchPort, "of a port on a switch")
	flags.Float64Var(&p.FibreMux, "fibre-mux-cost", p.FibreMux, "of a multiplexer of wavelengths onto a fibre")
	flags.Float64Var(&p.WavelengthMux, "wavelength-mux-cost", p.WavelengthMux, "of a multiplexer of signals onto a wavelength")
	flags.Float64Var(&p.Adapter, "adapter-cost", p.Adapter, "of an adapter that drops a copy of a broadcast wavelength")
	flags.Float64Var(&p.Regenerator, "regenerator-cost", p.Regenerator, "of a regenerator for one wavelength")
	flags.Float64Var(&p.RF, "rf-cost", p.RF, "of an RF channel")
}

func planErlangCommand() *cobra.Command {
	s := erlang.Scenario{Blocking: 0.01, Sizing: erlang.B}
	cmd := &cobra.Command{
		Use:   "erlang",
		Short: "The stream slots for a mean number of viewers",
		Long: `Erlang B keeps the share of requests that are turned away within --blocking. The normal
approximation does so for the share of time in which demand exceeds the slots.`,
		Example: "  tsproxy plan metro erlang --erlangs 833 --blocking 1%",
	}
	flags := cmd.Flags()
	flags.Float64Var(&s.Erlangs, "erlangs", 0, "mean number of simultaneous viewers")
	flags.Var(&s.Blocking, "blocking", "share of the demand that may go unserved")
	flags.Var(planChoose(&s.Sizing), "sizing", "erlang-b or normal")

	p := &planner[erlang.Scenario, *erlang.Result]{scenario: &s, plan: erlang.Plan}
	return p.attach(cmd)
}

func planGroomCommand() *cobra.Command {
	s := groom.Defaults()
	cmd := &cobra.Command{
		Use:   "groom",
		Short: "End-to-end, link-by-link and hybrid grooming in a tree",
		Long: `Count the router ports, and the channels into the root, when the nodes of an aggregation
tree cross-connect all channels (end-to-end), none (link-by-link), or the full ones (hybrid).`,
		Example: "  tsproxy plan metro groom --fanouts 3,1 --streams 250 --variability 30%",
	}
	flags := cmd.Flags()
	flags.Var(planInts(&s.Fanouts), "fanouts", "children of a node at each level, from the leaves' parents to the root")
	flags.Float64Var(&s.Streams, "streams", s.Streams, "mean streams of a leaf")
	flags.Var(&s.Variability, "variability", "how far a leaf's streams swing to either side of the mean")
	flags.IntVar(&s.StreamsPerChannel, "streams-per-channel", s.StreamsPerChannel, "streams in one wavelength channel")
	flags.IntVar(&s.HybridLevels, "hybrid-levels", 0, "go end-to-end above this many levels, counting the leaves")

	p := &planner[groom.Scenario, *groom.Result]{scenario: &s, plan: groom.Plan}
	return p.attach(cmd)
}
