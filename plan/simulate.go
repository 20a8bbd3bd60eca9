package plan

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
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
			"  tsproxy simulate --evening live --memory 0.5GB,2GB\n" +
			"  tsproxy simulate --requests-csv configs/simulate/requests.csv --memory 200MB",
	}
	flags := cmd.Flags()
	simflags.Add(flags, &s)
	flags.Var(&s.Keep, "keep", "time that each node holds behind live on every channel")
	flags.Var(&s.Figure, "figure", "what --chart draws: 5.7 streams over time, 5.8 cache loads, 5.9 origin load, 5.10 links")

	p := &planner[sim.Scenario, *sim.Result]{scenario: &s, lists: []*scenario.Files{&s.RequestsCSV}}
	p.plan = func(ctx context.Context, s sim.Scenario) (*sim.Result, error) {
		if err := s.Complete(p.file.Given); err != nil {
			return nil, err
		}
		return sim.Simulate(ctx, s)
	}
	return p.attach(cmd)
}
