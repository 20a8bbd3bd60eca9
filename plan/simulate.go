package plan

import (
	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/study/simflags"
)

func simulateCommand() *cobra.Command {
	s := sim.Default()
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "What a policy and a memory leave to the origin over an evening",
		Long: "Plays an evening of requests through the daemon's own caching policies. The default is\n" +
			"2,400 start-over requests on 5 channels. A list, with commas, makes a run for each value.",
		Example: "  tsproxy simulate --policy fixed,cfe,gap --memory 0.5GB,1GB,2GB --chart origin.svg\n" +
			"  tsproxy simulate --topology cooperative --memory 0.5GB --json\n" +
			"  tsproxy simulate --requests-csv configs/simulate/requests.csv --memory 200MB",
	}
	flags := cmd.Flags()
	simflags.Add(flags, &s)
	flags.Var(&s.Figure, "figure", "what --chart draws: 5.7 streams over time, 5.8 cache loads, 5.9 origin load, 5.10 links")

	p := &planner[sim.Scenario, *sim.Result]{scenario: &s, paths: []*string{&s.RequestsCSV}, plan: sim.Simulate}
	return p.attach(cmd)
}
