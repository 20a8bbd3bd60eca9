// Package client opens feeds from sources. It knows their protocols and nothing about
// media, which it hands to a Sink as it came. No error names more of a URL than its
// host, so that passwords and tokens stay out of logs.
package client
