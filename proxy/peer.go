package proxy

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/textproto"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/rtsp"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// peerHeader marks a request from a peer: "NAME MODE UNIXTIME SIGNATURE". The
	// mode is "held", to be served only what the node has, or "elected", to have
	// it fetched and stored.
	peerHeader = "X-Tsproxy-Peer"
	// signatureLife bounds replays, and how far peers' clocks may differ.
	signatureLife = time.Minute
	// redirected, in a URL's query, says that a peer has sent the viewer here.
	redirected = "redirected=1"

	// peerSilence is how long a peer may send nothing, and peerTimeout how long
	// it has to answer, before another source is tried.
	peerSilence, peerTimeout = 350 * time.Millisecond, 350 * time.Millisecond
)

var (
	errNotPeer = &rtsp.Error{Status: http.StatusForbidden, Reason: "that is not a member of this cluster, or its clock is off"}
	errNotHeld = &rtsp.Error{Status: http.StatusNotFound, Reason: "this node does not hold that"}
)

// A caller is who makes a request, as far as the cluster is concerned.
type caller struct {
	peer       string // its name, if it is one
	elected    bool   // it wants this node to fetch for the cluster
	redirected bool   // it is a viewer that a peer has sent here
}

// forwarded reports whether the request has been passed on once, and must stay here.
func (c caller) forwarded() bool { return c.peer != "" || c.redirected }

func (m *membership) sign(claim, to, channel string) string {
	mac := hmac.New(sha256.New, m.settings.Key)
	fmt.Fprintf(mac, "tsproxy peer request\n%s\n%s\n%s", claim, to, channel)
	return hex.EncodeToString(mac.Sum(nil))
}

// identify takes the cluster's marks off a request. A node outside any cluster
// treats everyone as a viewer.
func (n *Node) identify(r *rtsp.Request) (c caller, err error) {
	if query, found := strings.CutSuffix("&"+r.Query, "&"+redirected); found {
		r.Query, c.redirected = strings.TrimPrefix(query, "&"), true
	}
	header := r.Header.Get(peerHeader)
	if header == "" || n.cluster == nil {
		return c, nil
	}
	fields := strings.Fields(header)
	if len(fields) != 4 || len(n.cluster.settings.Key) == 0 && !r.Viewer.Addr().IsLoopback() {
		return c, errNotPeer
	}
	when, _ := strconv.ParseInt(fields[2], 10, 64)
	want := n.cluster.sign(strings.Join(fields[:3], " "), n.config.Node, r.Channel)
	if !hmac.Equal([]byte(fields[3]), []byte(want)) || time.Since(time.Unix(when, 0)).Abs() > signatureLife {
		return c, errNotPeer
	}
	c.peer, c.elected = fields[0], fields[1] == "elected"
	return c, nil
}

// peerSource returns the channel at the peer that a verdict names.
func (ch *channel) peerSource(o order, now time.Time) rtsp.Source {
	n, mode := ch.node, "held"
	if o.Elected {
		mode = "elected"
	}
	claim := fmt.Sprintf("%s %s %d", n.config.Node, mode, now.Unix())
	source := ch.source(o.via)
	source.URL, source.Address, source.Transport = "rtsp://"+n.cluster.address[o.Peer]+ch.uri, "", "tcp"
	source.Header = textproto.MIMEHeader{peerHeader: {claim + " " + n.cluster.sign(claim, o.Peer, ch.config.Name)}}
	maps.Copy(source.Header, ch.way.Header)
	if ch.originNote != "" {
		source.Header.Set(originHeader, ch.originNote)
	}
	return source
}

// peerFailed keeps requests away from a peer that did not answer. One that
// answered, if only with a refusal, is well.
func (n *Node) peerFailed(peer string, reason error) {
	var refused *rtsp.Error
	if !errors.As(reason, &refused) || refused.Status == http.StatusForbidden {
		n.log.Warn("a peer has failed a feed", "peer", peer, "error", reason)
		n.cluster.shunned[peer] = time.Now().Add(shunFor)
	}
}

// doubtCopies takes back the newest part of peers' copies. Their heads are
// projections, and the failure behind a handover has most likely stopped them too.
func doubtCopies(peers []verdict.Peer) {
	const doubt = 2 * time.Second
	for _, peer := range peers {
		for i := range peer.Segments {
			if s := &peer.Segments[i]; s.Fed && s.Part != verdict.L1 {
				s.To, s.Fed = s.To.Add(-doubt), false
			}
		}
	}
}

// yieldDuplicates closes a feed from the source whose segment the policy has
// made a mere copy of a peer's, as after a partition. Its viewers are handed
// over to that peer. A channel with a keep stays with its source.
func (ch *channel) yieldDuplicates(now time.Time) {
	const probation = 5 * time.Second // bounds the flapping if the policy disagrees
	for _, f := range slices.Clone(ch.feeds) {
		own, flowing := ch.segment(f.segment)
		part := ch.orders[f.segment].Part
		if !flowing || f.Peer != "" || part == verdict.L1 || part == verdict.S ||
			now.Sub(f.opened) < probation || f == ch.live && ch.config.Keep > 0 {
			continue
		}
		head := own.Head.Time()
		for _, peer := range ch.node.state.Peers {
			if slices.ContainsFunc(peer.Segments, func(s verdict.Segment) bool {
				return s.Channel == ch.key && s.Part == verdict.L1 && s.Fed && head.Sub(s.From) > guessedOverlap && head.Sub(s.To) < toldOverlap
			}) {
				f.stop(errDuplicate)
			}
		}
	}
}

// forwarding returns a verdict that names a peer, if the policy would forward a
// position to one. The request is counted where it is played.
func (ch *channel) forwarding(p rtsp.Position) (s *search, decision verdict.Verdict) {
	now := time.Now()
	s = &search{viewer: &viewer{channel: ch}}
	s.aim(p, now)
	if segment, pending := s.held(now); segment == 0 && pending == nil {
		decision = s.viewer.decide(verdict.Request{At: s.asked.Time(), Live: s.live, Handover: true}, now)
	}
	if decision.Action != verdict.Forward {
		decision.Peer = ""
	}
	return s, decision
}

// redirect returns a 302 if, in redirect mode, the policy has a peer serve r.
func (ch *channel) redirect(r *rtsp.Request, c caller) error {
	n := ch.node
	if n.cluster == nil || n.cluster.settings.Forward != "redirect" || c.forwarded() || len(r.Via) > 0 {
		return nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	s, decision := ch.forwarding(r.From)
	if decision.Peer == "" {
		return nil
	}

	query := url.Values{}
	switch {
	case r.From.Anchor == rtsp.Programme:
		query.Set("start", "programme")
	case !s.live:
		query.Set("start", s.asked.Time().Format(time.RFC3339Nano))
	}
	if !r.Until.IsZero() {
		query.Set("end", r.Until.Format(time.RFC3339Nano))
	}
	location := withQuery(withQuery("rtsp://"+n.cluster.address[decision.Peer]+ch.uri, query.Encode()), redirected)
	return &rtsp.Error{Status: http.StatusFound, Location: location}
}
