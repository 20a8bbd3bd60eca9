package wire

import (
	"strings"
)

// Product is how a node names itself.
const Product = "tsproxy"

// ControlType marks the body of a SET_PARAMETER as one for a Controller.
const ControlType = "application/x-tsproxy-control"

// viaComment marks the entries of a Via header that are tsproxy nodes.
const viaComment = "(" + Product + ")"

// ParseVia returns the tsproxy nodes in Via headers.
func ParseVia(headers []string) (nodes []string) {
	for entry := range strings.SplitSeq(strings.Join(headers, ","), ",") {
		if fields := strings.Fields(entry); len(fields) == 3 && fields[2] == viaComment {
			nodes = append(nodes, fields[1])
		}
	}
	return nodes
}

// FormatVia returns a Via header that names tsproxy nodes.
func FormatVia(nodes []string) string {
	entries := make([]string, len(nodes))
	for i, node := range nodes {
		entries[i] = Version + " " + node + " " + viaComment
	}
	return strings.Join(entries, ", ")
}
