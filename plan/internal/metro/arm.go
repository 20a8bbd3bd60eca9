package metro

import (
	"iter"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/plan/internal/groom"
)

// armEffort bounds the groupings tried for one arm, so that long rings finish.
const armEffort = 1500

// arm grooms the traffic on one side of a server. Its members are head ends,
// known by their distance from the server and listed in that order.
type arm struct {
	*ring
	server, way int
	best        design
	tried       int
}

// feed returns the lightpaths that serve the members.
func (a *arm) feed(members []int) []lightpath {
	paths := a.broadcast(members)
	members = slices.DeleteFunc(slices.Clone(members), func(m int) bool { return a.streams[a.headEnd(m)] == 0 })
	if a.Grooming == groom.LinkByLink {
		return append(paths, a.linkByLink(members)...)
	}
	for _, m := range members {
		if full := a.full(m); full > 0 {
			paths = append(paths, a.path(Server, 0, QAM, m, full))
		}
	}
	apart := slices.Clone(paths)
	for _, m := range members {
		apart = append(apart, a.linkByLink([]int{m})...)
	}
	if a.best = a.design(apart); a.Grooming == groom.Hybrid {
		a.combine(paths, members)
	}
	return a.best.paths
}

// broadcast brings the nVoD and vVoD signals to the members.
func (a *arm) broadcast(members []int) (paths []lightpath) {
	for i, m := range members {
		if own, last := m == 0, i == len(members)-1; a.mix.BroadcastSignals > 0 && (own || last) {
			paths = append(paths, a.path(Server, 0, Adapters, m, a.mix.BroadcastSignals))
		}
	}
	return paths
}

func (a *arm) headEnd(member int) int { return a.at(a.server, a.way*member) }

func (a *arm) path(source Device, from int, sink Device, to, signals int) lightpath {
	return lightpath{source, sink, a.headEnd(from), a.way, to - from, signals}
}

// full counts the signals that go to a member end to end: all but its last.
func (a *arm) full(member int) int {
	if a.Grooming == groom.LinkByLink {
		return 0
	}
	return (a.streams[a.headEnd(member)] - 1) / a.StreamsPerSignal
}

// signals counts those that a group needs besides its members' full ones.
func (a *arm) signals(group ...int) int {
	streams, load, full := 0, 0.0, 0
	for _, m := range group {
		streams, load, full = streams+a.streams[a.headEnd(m)], load+a.load[a.headEnd(m)], full+a.full(m)
	}
	if a.Pooling && len(group) > 1 {
		streams = a.Sizing.Slots(load, a.Blocking)
	}
	return max(min(len(group), 1), scenario.Fill(streams, a.StreamsPerSignal)-full)
}

// combine tries the ways to put the members' partly filled signals in groups.
func (a *arm) combine(paths []lightpath, members []int) {
	a.tried++
	d := a.design(paths)
	if d.cost+a.ServerPort*float64(a.signals(members...)) >= a.best.cost {
		return
	}
	if len(members) == 0 {
		a.best = d
		return
	}
	for group := range a.groups(members[:1], members[1:]) {
		rest := slices.DeleteFunc(slices.Clone(members), func(m int) bool { return slices.Contains(group, m) })
		for layout := range a.layouts(group) {
			if a.combine(slices.Concat(paths, layout), rest); a.tried > armEffort {
				return
			}
		}
	}
}

// groups yields the extensions of a group that fit in two signals and save
// one, the larger first, and the group itself if it is one member.
func (a *arm) groups(group, candidates []int) iter.Seq[[]int] {
	return func(yield func([]int) bool) {
		for i, m := range candidates {
			if larger := append(slices.Clip(group), m); a.signals(larger...) <= 2 {
				for found := range a.groups(larger, candidates[i+1:]) {
					if !yield(found) {
						return
					}
				}
			}
		}
		if len(group) == 1 || a.signals(group...) < len(group) {
			yield(group)
		}
	}
}

// layouts yields the ways to lead a group's signals past its members. Two
// signals either pass every switch together, or each serves some members
// through three-port switches and brings what is left to the last.
func (a *arm) layouts(group []int) iter.Seq[[]lightpath] {
	return func(yield func([]lightpath) bool) {
		const longest = 8 // beyond it the splits are too many
		if !yield(a.linkByLink(group)) || a.signals(group...) != 2 || len(group) > longest {
			return
		}
		passed, last := group[:len(group)-1], group[len(group)-1]
		for split := range 1 << (len(passed) - 1) {
			var branches [2][]int
			for i, m := range passed {
				branches[split>>i&1] = append(branches[split>>i&1], m)
			}
			if a.signals(branches[0]...) <= 1 && a.signals(branches[1]...) <= 1 &&
				!yield(append(a.branch(branches[0], last), a.branch(branches[1], last)...)) {
				return
			}
		}
	}
}

// branch leads one signal through a switch at each passed member to the last.
func (a *arm) branch(passed []int, last int) []lightpath {
	var paths []lightpath
	source, from := Server, 0
	for _, m := range passed {
		paths = append(paths, a.path(source, from, Switch, m, 1), a.path(Switch, m, QAM, m, 1))
		source, from = Switch, m
	}
	return append(paths, a.path(source, from, QAM, last, 1))
}

// linkByLink ends all the group's signals at each member, and sends on as many
// as the rest need.
func (a *arm) linkByLink(group []int) []lightpath {
	var paths []lightpath
	source, from := Server, 0
	for i, m := range group {
		if i == len(group)-1 {
			return append(paths, a.path(source, from, QAM, m, a.signals(m)))
		}
		paths = append(paths, a.path(source, from, Switch, m, a.signals(group[i:]...)), a.path(Switch, m, QAM, m, a.signals(m)))
		source, from = Switch, m
	}
	return nil
}
