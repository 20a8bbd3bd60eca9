package plan

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tsproxy/tsproxy/plan/internal/equip"
	"github.com/tsproxy/tsproxy/plan/internal/hitratio"
)

func planEquipCommand() *cobra.Command {
	s := equip.Defaults()
	cmd := &cobra.Command{
		Use:   "equip",
		Short: "How many video servers each site needs, and how much to cache",
		Long: `Choose the servers at each site so that servers and transport together cost least. What a
site cannot serve comes from the origin. The flags describe sites that are all alike; a
scenario can list sites that differ. The default costs are in thousands of dollars.`,
		Example: "  tsproxy plan equip --site-count 12 --demand 15G --titles 8000\n" +
			"  tsproxy plan equip --scenario configs/plan/equip.yaml --method exact",
	}
	cmd.AddCommand(planFitCommand(), planStudyCommand())
	flags := cmd.Flags()
	flags.IntVar(&s.SiteCount, "site-count", s.SiteCount, "number of sites, unless the scenario lists them")
	flags.Var(&s.Demand, "demand", "what a site's clients draw at the peak")
	flags.Float64Var(&s.OriginKm, "origin-km", s.OriginKm, "distance from a site to the origin")
	flags.Float64Var(&s.ClientKm, "client-km", s.ClientKm, "mean distance from a site to its clients")
	flags.Float64Var(&s.StartupCost, "startup-cost", s.StartupCost, "to open a site")
	flags.Float64Var(&s.ServerCost, "server-cost", s.ServerCost, "of a server at a site")
	flags.Var(&s.ServerStreaming, "server-streaming", "what that server can send")
	flags.Var(&s.ServerStorage, "server-storage", "what it can hold")
	flags.Float64Var(&s.OriginStartupCost, "origin-startup-cost", s.OriginStartupCost, "to open the origin")
	flags.Float64Var(&s.OriginServerCost, "origin-server-cost", s.OriginServerCost, "of a server at the origin")
	flags.Var(&s.OriginServerStreaming, "origin-server-streaming", "what that server can send")
	flags.Var(&s.OriginServerStorage, "origin-server-storage", "what it can hold")
	flags.IntVar(&s.Titles, "titles", s.Titles, "titles in the library")
	flags.IntVar(&s.NewTitles, "new-titles", s.NewTitles, "titles added each week")
	planEquipModelFlags(flags, &s.Model)
	planCostUnitFlag(flags, &s.CostUnit)

	p := &planner[equip.Scenario, *equip.Result]{scenario: &s, plan: equip.Plan}
	return p.attach(cmd)
}

func planEquipModelFlags(flags *pflag.FlagSet, m *equip.Model) {
	flags.Var(&m.TitleSize, "title-size", "mean size of a title")
	flags.Var(planFloats(&m.Coefficients), "coefficients", "the hit ratio's eight numbers, from 'tsproxy plan equip fit'")
	flags.Var(&m.FibreBitrate, "fibre-bitrate", "what an interface carries")
	flags.Float64Var(&m.InterfaceCost, "interface-cost", m.InterfaceCost, "of an interface on a switch")
	flags.Float64Var(&m.FibreKmCost, "fibre-km-cost", m.FibreKmCost, "of a kilometre of fibre")
	flags.Float64Var(&m.DWDMCost, "dwdm-cost", m.DWDMCost, "of the DWDM equipment at one end of a line")
	flags.IntVar(&m.DWDMWavelengths, "dwdm-wavelengths", m.DWDMWavelengths, "interfaces that share such a line")
	flags.Float64Var(&m.AmplifierCost, "amplifier-cost", m.AmplifierCost, "of a line amplifier")
	flags.Float64Var(&m.AmplifierKm, "amplifier-km", m.AmplifierKm, "distance between amplifiers")
	flags.Var(planChoose(&m.Method), "method", "two-step or exact")
}

func planFitCommand() *cobra.Command {
	s := hitratio.Defaults()
	cmd := &cobra.Command{
		Use:   "fit",
		Short: "Fit the hit ratio's coefficients to a simulation",
		Long: `Simulate clients who each watch one title a week, and never the same one twice, over a grid of
libraries and cache sizes. Fit K1 to K8 to the worst week's hit ratio, and measure the error on
other points. The defaults give the coefficients that 'tsproxy plan equip' has built in.`,
		Example: "  tsproxy plan equip fit --weeks 104 --chart fit.svg",
	}
	flags := cmd.Flags()
	flags.IntVar(&s.Weeks, "weeks", s.Weeks, "length of a simulation")
	flags.IntVar(&s.Clients, "clients", s.Clients, "clients at the start")
	flags.IntVar(&s.NewClients, "new-clients", s.NewClients, "clients added each week")
	flags.IntVar(&s.Runs, "runs", s.Runs, "simulations of each library")
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed for the simulations")

	p := &planner[hitratio.Scenario, *hitratio.Result]{scenario: &s, plan: hitratio.Fit}
	return p.attach(cmd)
}

func planStudyCommand() *cobra.Command {
	s := equip.StudyDefaults()
	cmd := &cobra.Command{
		Use:     "study",
		Short:   "What replicas save on random networks",
		Long:    "Plan networks whose demand, distances and servers are drawn from the ranges of Thouin et al.",
		Example: "  tsproxy plan equip study --trials 200 --max-sites 10 --method exact",
	}
	flags := cmd.Flags()
	flags.IntVar(&s.Trials, "trials", s.Trials, "number of networks")
	flags.IntVar(&s.MaxSites, "max-sites", s.MaxSites, "the most sites in one")
	planEquipModelFlags(flags, &s.Model)
	flags.Uint64Var(&s.Seed, "seed", s.Seed, "seed for the networks")

	p := &planner[equip.Study, *equip.StudyResult]{scenario: &s, plan: equip.RunStudy}
	return p.attach(cmd)
}
