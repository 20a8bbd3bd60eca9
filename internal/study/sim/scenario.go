package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/verdict"
)

// Scenario is what to simulate. Start from Default.
type Scenario struct {
	Topology Topology          `yaml:"topology"`
	Nodes    int               `yaml:"nodes"` // that viewers ask; zero leaves it to the topology
	Policy   List[Policy]      `yaml:"policy"`
	Memory   List[units.Bytes] `yaml:"memory"` // of each node
	Interval units.Duration    `yaml:"interval"`
	Window   units.Duration    `yaml:"window"`
	Shares   Shares            `yaml:"shares"`
	Weighted bool              `yaml:"weighted"`
	Linger   units.Duration    `yaml:"linger"` // how long a feed outlasts its last viewer
	Keep     units.Duration    `yaml:"keep"`   // of every channel

	Bitrate       units.Bitrate        `yaml:"bitrate"`
	GOP           units.Duration       `yaml:"gop"` // from one key frame to the next
	Evening       Evening              `yaml:"evening"`
	Viewers       int                  `yaml:"viewers"` // zero leaves it to the evening
	Requests      int                  `yaml:"requests"`
	Channels      int                  `yaml:"channels"`
	Programmes    int                  `yaml:"programmes"` // on each channel
	Programme     units.Duration       `yaml:"programme"`  // the length of each
	Stagger       units.Duration       `yaml:"stagger"`    // between the schedules of two channels
	HalfLife      units.Duration       `yaml:"half_life"`
	RequestPeriod List[units.Duration] `yaml:"request_period"`
	Zipf          float64              `yaml:"zipf"` // among a channel's programmes
	ChannelZipf   float64              `yaml:"channel_zipf"`
	Seed          uint64               `yaml:"seed"`
	RequestsCSV   scenario.Files       `yaml:"requests_csv"`

	Figure Figure `yaml:"figure"`

	// LineUp has the channels that differ from Bitrate and Keep. An evening takes
	// their names, with the first as the most popular.
	LineUp []Channel `yaml:"-"`
	// NodeNames are those of the first nodes.
	NodeNames []string `yaml:"-"`
	// Stride, if set, is the least time between a node's reviews. It trades some
	// exactness for speed.
	Stride time.Duration `yaml:"-"`

	// Bar, if set, gets Steps steps from each run.
	Bar *progress.Bar `yaml:"-"`

	bitrateIsDefault bool // so a measured one comes first
}

// Shares are verdict.Shares as a scenario spells them.
type Shares struct {
	S  scenario.Share `yaml:"s"`
	L1 scenario.Share `yaml:"l1"`
	L2 scenario.Share `yaml:"l2"`
}

// Default is the evening of section 5.4.3.a of Wauters, "Design and Evaluation of
// Content Distribution Networks for Multimedia Streaming Services", without the
// channels that are not time-shifted.
func Default() Scenario {
	const minute = units.Duration(time.Minute)
	return Scenario{
		Topology: Single, Evening: Thesis, Policy: List[Policy]{"cfe"}, Memory: List[units.Bytes]{1e9},
		Interval: 5 * minute, Linger: units.Duration(core.Linger),
		Bitrate: 2.5e6, GOP: units.Duration(time.Second), Requests: 2400, Channels: 5, Programmes: 6, Programme: 45 * minute,
		HalfLife: 5 * minute, RequestPeriod: List[units.Duration]{30 * minute},
		// The thesis gives its top programme 200 requests, which takes this much skew.
		Zipf: 0.7, ChannelZipf: 0.27, Seed: 1,
	}
}

// Complete gives the settings that the user has not given the defaults of their evening.
func (s *Scenario) Complete(given func(key string) bool) error {
	switch {
	case given("requests") && (given("viewers") || s.Evening == Live):
		return scenario.Errorf("requests", "the viewers make them here; give only the number of viewers")
	case s.Measured() && (given("viewers") || s.Evening == Live):
		return scenario.Errorf("requests_csv", "it takes the place of a random evening; leave out the evening and its viewers")
	}
	if s.bitrateIsDefault = !given("bitrate"); s.Evening != Live {
		return nil
	}
	// The line-up of the thesis's section 6.3.1, and the skew of its field trial.
	if !given("channels") {
		s.Channels = 200
	}
	if !given("channel_zipf") {
		s.ChannelZipf = 1.7
	}
	if !given("programmes") {
		s.Programmes = 4
	}
	return nil
}

// viewers is how many a random evening has.
func (s Scenario) viewers() int {
	if s.Evening == Live {
		return cmp.Or(s.Viewers, 5000)
	}
	return cmp.Or(s.Viewers, s.Requests)
}

// lineUp returns the channels of some demand.
func (s Scenario) lineUp(d Demand) []Channel {
	if len(s.LineUp) > 0 {
		return s.LineUp
	}
	channels, typical := slices.Clone(d.Channels), TypicalBitrate(d.Channels)
	for i := 0; !s.Measured() && i < s.Channels; i++ {
		channels = append(channels, Channel{Name: ChannelName(i)})
	}
	for i := range channels {
		c := &channels[i]
		if c.Keep, c.Bitrate = time.Duration(s.Keep), cmp.Or(c.Bitrate, typical); c.Bitrate == 0 || !s.bitrateIsDefault {
			c.Bitrate = s.Bitrate
		}
	}
	return channels
}

const (
	mostNodes    = 200
	leastBitrate = 1000
	// longest bounds an evening, which costs a review for each second of it.
	longest = 31 * 24 * time.Hour
)

// Validate blames the first setting that cannot be simulated.
func (s Scenario) Validate() error {
	return cmp.Or(s.validateNodes(), s.validateEvening())
}

func (s Scenario) validateNodes() error {
	switch {
	case len(s.Policy) == 0:
		return scenario.Errorf("policy", "it is empty; name a policy, such as cfe")
	case len(s.Memory) == 0:
		return scenario.Errorf("memory", "it is empty; give each node's memory, such as 1GB")
	case slices.Max(s.Memory) > 1e15:
		return scenario.Errorf("memory", "%s is beyond any machine; check its unit", slices.Max(s.Memory))
	case slices.ContainsFunc(s.Memory, func(b units.Bytes) bool { return b > 0 && b < 1000 }):
		return scenario.Errorf("memory", "%s holds not one packet; give each size its unit, like 0.5GB,1GB", &s.Memory)
	case s.Bitrate < leastBitrate || s.Bitrate > 1e10:
		return scenario.Errorf("bitrate", "%s is out of range; give a channel's bitrate from 1k to 10G, such as 2.5M", s.Bitrate)
	case s.Interval == 0:
		return scenario.Errorf("interval", "it is zero; give the time between verdicts, such as 5m")
	case s.Window > 0 && !slices.Contains(s.Policy, "fixed"):
		return scenario.Errorf("window", "only the policy fixed has one; choose that, or leave the window out")
	case time.Duration(s.GOP) > 10*time.Second:
		return scenario.Errorf("gop", "%s is out of range; give the time from one key frame to the next, up to 10s", s.GOP)
	case time.Duration(s.Keep) > 7*24*time.Hour:
		return scenario.Errorf("keep", "%s is out of range; give at most a week", s.Keep)
	case time.Duration(s.Linger) > time.Hour:
		return scenario.Errorf("linger", "%s is out of range; give at most 1h", s.Linger)
	}
	if _, err := verdict.New(verdict.Config{Interval: time.Duration(s.Interval)}); err != nil {
		return scenario.Errorf("interval", "%w", err)
	}
	if _, err := verdict.New(s.config("cfe")); err != nil {
		return scenario.Errorf("shares", "%w", err)
	}
	if s.Nodes == 0 {
		return nil
	}
	return scenario.Between("nodes", s.Nodes, 1, mostNodes)
}

func (s Scenario) validateEvening() error {
	if err := cmp.Or(
		scenario.Between("requests", s.Requests, 1, 1e6),
		scenario.Between("viewers", s.Viewers, 0, 1e6),
		scenario.Between("channels", s.Channels, 1, 1000),
		scenario.Between("programmes", s.Programmes, 1, 1000),
		exponent("zipf", s.Zipf), exponent("channel_zipf", s.ChannelZipf),
	); err != nil {
		return err
	}
	switch {
	case s.Programme == 0:
		return scenario.Errorf("programme", "it is zero; give a programme's length, such as 45m")
	case s.Programme.Seconds()*float64(s.Programmes) > longest.Seconds():
		return scenario.Errorf("programme", "%d programmes of %s last over 31 days; give fewer or shorter ones", s.Programmes, s.Programme)
	case s.Stagger.Seconds()*float64(s.Channels-1) > longest.Seconds():
		return scenario.Errorf("stagger", "%s spreads the channels over more than 31 days; give less", s.Stagger)
	case s.HalfLife == 0:
		return scenario.Errorf("half_life", "it is zero; give the time in which requests for a programme halve, such as 5m")
	case len(s.RequestPeriod) == 0 || slices.Min(s.RequestPeriod) == 0 || time.Duration(slices.Max(s.RequestPeriod)) > longest:
		return scenario.Errorf("request_period", "it is out of range; give how long a programme draws requests, such as 30m")
	case len(s.RequestPeriod) > 1 && s.Measured():
		return scenario.Errorf("request_period", "the requests of %s have their own times; leave the periods out", s.RequestsCSV)
	}
	return nil
}

func exponent(key string, value float64) error {
	if inRange := value >= 0 && value <= 10; !inRange {
		return scenario.Errorf(key, "%g is out of range; give an exponent from 0 to 10, such as 0.7", value)
	}
	return nil
}

func (s Scenario) config(policy Policy) verdict.Config {
	c := verdict.Config{
		Name: string(policy), Interval: time.Duration(s.Interval), Weighted: s.Weighted,
		Shares: verdict.Shares{S: float64(s.Shares.S), L1: float64(s.Shares.L1), L2: float64(s.Shares.L2)},
	}
	if policy == "fixed" {
		c.Window = time.Duration(s.Window)
	}
	return c
}

// nodes is how many nodes requests are spread over, unless they name their own.
func (s Scenario) nodes() int {
	if s.Topology == Cooperative {
		return cmp.Or(s.Nodes, 6)
	}
	return cmp.Or(s.Nodes, 1)
}

// accessNodes is how many nodes take the requests.
func (s Scenario) accessNodes(requests []Request) int {
	n := s.nodes()
	if s.Measured() {
		n = max(s.Nodes, 1)
	}
	for _, r := range requests {
		n = max(n, r.Node+1)
	}
	return n
}
