package plan

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/plan/internal/servers"
)

func planServersCommand() *cobra.Command {
	s := servers.Defaults()
	cmd := &cobra.Command{
		Use:   "servers",
		Short: "Balance streams over servers, or find the fewest servers",
		Long: `Give each stream to one server. With --servers, make the busiest carry as little as it can.
With --capacity, use as few servers as possible.

A stream is a bitrate or a role, after an optional count: 8M, 40x2.5M, 3xplayout.

Roles:
  ` + strings.Join(servers.Roles(), "\n  ") + "\n\nCompanies:\n  " + strings.Join(servers.Companies(), "\n  "),
		Example: "  tsproxy plan servers --streams 2,3,3,4,7,8,9 --servers 3\n" +
			"  tsproxy plan servers --company regional-tv --streams 40x8M --capacity 2.5G",
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&s.Streams, "streams", nil, "the `streams`, with commas between them")
	flags.StringVar(&s.Company, "company", "", "add the users of this company `profile`")
	flags.Var(planChoose(&s.Estimate), "estimate", "low or high: which end of the profiles' ranges to take")
	flags.IntVar(&s.Servers, "servers", 0, "balance over this many servers")
	flags.Var(&s.Capacity, "capacity", "find the fewest servers that each send at most this")
	flags.Var(planChoose(&s.Method), "method", "exact, sort-and-fit, or auto: exact unless that would take too long")
	planSolverFlags(flags, &s.Settings)

	p := &planner[servers.Scenario, *servers.Result]{scenario: &s, paths: []*string{&s.ExportLP}, plan: servers.Plan}
	return p.attach(cmd)
}
