package rtsp

import (
	"strings"
)

// product is how a node names itself.
const product = "tsproxy"

// controlType marks the body of a SET_PARAMETER as one for a Controller.
const controlType = "application/x-tsproxy-control"

// viaComment marks the entries of a Via header that are tsproxy nodes.
const viaComment = "(" + product + ")"

// parseVia returns the tsproxy nodes in Via headers.
func parseVia(headers []string) (nodes []string) {
	for entry := range strings.SplitSeq(strings.Join(headers, ","), ",") {
		if fields := strings.Fields(entry); len(fields) == 3 && fields[2] == viaComment {
			nodes = append(nodes, fields[1])
		}
	}
	return nodes
}

// formatVia returns a Via header that names tsproxy nodes.
func formatVia(nodes []string) string {
	entries := make([]string, len(nodes))
	for i, node := range nodes {
		entries[i] = version + " " + node + " " + viaComment
	}
	return strings.Join(entries, ", ")
}
