package topology

// Length is a link's cost if it has one, and else one hop.
func Length(l Link) float64 {
	if l.Cost == nil {
		return 1
	}
	return *l.Cost
}

// CheckLengths tells whether Length suits the network: either no link has a
// cost, or all have one above zero.
func (n *Network) CheckLengths() error {
	for i, l := range n.Links {
		if (l.Cost == nil) != (n.Links[0].Cost == nil) {
			if l.Cost != nil {
				i = 0
			}
			return n.LinkErrorf(i, "has no cost, but others do; give every link one, or none to count hops")
		}
		if length := Length(l); length < 1e-6 || length > 1e9 {
			return n.LinkErrorf(i, "has a cost of %g; give one from 0.000001 to a billion", length)
		}
	}
	return nil
}
