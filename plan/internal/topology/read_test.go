package topology

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

// summary writes out all that the planners use of a network.
func summary(n *Network) string {
	var parts []string
	for _, l := range n.Links {
		ends := n.Labels([]int{l.A, l.B})
		slices.Sort(ends)
		text := strings.Join(ends, "-")
		if l.Capacity > 0 {
			text += " " + l.Capacity.String()
		}
		if l.Cost != nil {
			text += fmt.Sprint(" cost ", *l.Cost)
		}
		parts = append(parts, text)
	}
	for _, node := range n.Nodes {
		if node.Clients != nil {
			parts = append(parts, fmt.Sprint(node.Label, " has ", *node.Clients))
		}
	}
	slices.Sort(parts)
	return strings.Join(parts, "; ")
}

func TestFormats(t *testing.T) {
	for name, c := range map[string][2]string{
		"GML": {`Creator "x" graph [ node [ id 0 label "R&amp;D [1]" graphics [ x 1 ] ] node [id 1 clients 7]
			# a comment
			edge [ source 0 target 1 LinkSpeed "10" LinkSpeedRaw 1.0E10 ] edge [ source 1 target 1 ] ]`, "1 has 7; 1-R&D [1] 10Gbit/s"},
		"GML, same labels": {`graph [ node [ id 4 label "x" ] node [ id 5 label "x" ] edge [ source 4 target 5 ] edge [ source 5 target 4 ] ]`, "x#4-x#5; x#4-x#5"},
		"GraphML": {`<?xml version="1.0" encoding="UTF-16"?><graphml><key id="c" for="edge" attr.name="capacity"><default>1G</default></key>
			<key id="l" for="node" attr.name="label"/><graph edgedefault="undirected"><edge source="0" target="1"/>
			<node id="0"><data key="l">a</data></node><node id="1"/><edge source="0" target="1"><data key="c">2G</data></edge></graph></graphml>`, "1-a 1Gbit/s; 1-a 2Gbit/s"},
		"SNDlib":               {"?SNDlib native format\nNODES (\n a ( 1 2 )\n b\n)\nLINKS (\n L1 ( a b ) 155.00 0.00 3.00 0.00 ( )\n L2 (a b) 0.00 0.00 0.00 0.00 ( 1 2 )\n)\n", "a-b; a-b 155Mbit/s cost 3"},
		"OR-Library":           {" 3 3 1\n1 2 5\n2 3 6\n2 1 9\n", "1-2 cost 9; 2-3 cost 6"},
		"relationships":        {"# source\n1|2|-1\n2|3|0|bgp\n", "1-2; 2-3"},
		"CSV":                  {"source,target,capacity,cost,clients\na,\"b, c\",2.5M,4,12\n", "a-b, c 2.5Mbit/s cost 4; b, c has 12"},
		"CSV from a sheet":     {"sep=;\nOur links;;\n\nTo;From;Speed (Mbit/s);Note\n a ; b ;100;x\n;;;\n", "a-b 100Mbit/s"},
		"CSV, both directions": {"from\tto\tcapacity\na\tb\t1G\nb\ta\t100M\n", "a-b 100Mbit/s"},
		"CSV without a header": {"a,b,1G\nb,c\n", "a-b 1Gbit/s; b-c"},
	} {
		if n, err := Parse("f", c[0]); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := summary(n); got != c[1] {
			t.Errorf("%s: got %s, want %s", name, got, c[1])
		}
	}
}

func TestBadFilesNameThePlace(t *testing.T) {
	for text, want := range map[string]string{
		"": "f: it holds no nodes",
		"graph [\nnode [ id 0 ]\nedge [ source 0 target 9 ] ]": `f:3: a link ends at node "9"`,
		"graph [\nnode [ id 0 ]\nnode [ id 0 ] ]":              `f:3: the node id "0"`,
		"graph [\nnode [ id 0 clients -1 ] ]":                  `f:2: node "0": "-1" is not a number of clients`,
		"graph [\nnode [ id 0":                                 `f:2: the file ends inside "node"`,
		"graph [\nnode [ id ] ]":                               "f:2: expected a key and its value",
		"<graphml>\n<node id='a'>\n</graphml>":                 "f:3: element <node> closed by </graphml>",
		"<network/>":                                           "f:1: this XML starts with <network>",
		"NODES (\na\n)\nLINKS (\nL1 a b\n)":                    `f:5: "L1 a b" is not a link`,
		"2 2 1\n1 2 5":                                         "f:1: this line promises 2 links and 1 follow",
		"2 1 1\n1 3 5":                                         `f:2: "1 3 5" names a node outside 1 to 2`,
		"1|2|-1\n2|3|7":                                        `f:2: "2|3|7" is not a relationship`,
		"source,target,capacity\na,b,fast":                     `f:2: the link between "a" and "b": "fast" is not a bitrate`,
		"source,target,capacity\na,b,2,5M":                     "f:2: \"a,b,2,5M\" is not a link",
		"source,target,cost\na,b,NaN":                          `the cost "NaN"`,
		"source,target,clients\na,b,1.200":                     `f:2: "1.200" is not a number of clients`,
		"source,target,clients\na,b,1\nc,b,2":                  `f:3: "b" has 2 clients here and 1 above`,
		"Ghent,Mons\nmons,Namur":                               `f:2: "mons" looks like "Mons"`,
		"a,b,5":                                                "f:1: \"a,b,5\" starts no known format",
		"source,target,capacity,speed\na,b,1G,2G":              "f:1: two columns give the capacity",
	} {
		_, err := Parse("f", text)
		plantest.WantError(t, err, want)
	}
}

func TestFindAndFill(t *testing.T) {
	n := plantest.Must(Parse("f", `graph [ node [ id 0 label "Liège" ] node [ id 1 label "x" ] node [ id 2 label "x" ]
		edge [ source 0 target 1 ] edge [ source 0 target 2 capacity "1G" ] ]`))
	if v, err := n.Find("LIE\u0300GE"); v != 0 || err != nil {
		t.Errorf("got %d, %v", v, err)
	}
	for label, want := range map[string]string{"Liege": `did you mean "Liège"`, "x": `["x#1" "x#2"]`, "Amsterdam": "has no node"} {
		_, err := n.Find(label)
		plantest.WantError(t, err, want)
	}
	_, err := n.FillCapacities(0)
	plantest.WantError(t, err, `f:2: the link between "Liège" and "x#1" has no capacity (1 of 2`)
	if filled, _ := n.FillCapacities(5e6); filled != 1 || n.Links[0].Capacity != 5e6 || n.Links[1].Capacity != 1e9 {
		t.Errorf("filled %d: %s", filled, summary(n))
	}
}

func TestNodeTable(t *testing.T) {
	n := plantest.Must(Parse("f", "a,b"))
	if err := n.ReadClients(plantest.File(t, "c", "Town;Clients;Node\nx;3;b\n")); err != nil || summary(n) != "a-b; b has 3" {
		t.Errorf("got %s, %v", summary(n), err)
	}
	for text, want := range map[string]string{"a,1\nzebra,2": `c:2: f has no node "zebra"`, "a,1\na,2": `c:2: "a" is also on line 1`, "a,1,200": "c:1: "} {
		plantest.WantError(t, n.ReadClients(plantest.File(t, "c", text)), want)
	}
}

func TestPublicFiles(t *testing.T) {
	read := map[string]*Network{}
	for path, want := range map[string][3]int{ // nodes, links, links with a capacity
		"topology/Abilene.gml":       {11, 14, 0},
		"topology/Geant2012.gml":     {40, 61, 39},
		"topology/Geant2012.graphml": {40, 61, 39},
		"topology/Kdl.gml":           {754, 899, 0},
		"topology/Rediris.gml":       {19, 32, 32},
		"topology/Rediris.graphml":   {19, 32, 32},
		"topology/nobel-eu.txt":      {28, 41, 0},
		"bgp/19980101.as-rel.txt":    {3233, 5773, 0},
		"bgp/20110101.as-rel.txt":    {36625, 105495, 0},
	} {
		n := plantest.Must(Open(plantest.Data(t, path), 0))
		got := [3]int{len(n.Nodes), len(n.Links)}
		for _, l := range n.Links {
			if l.Capacity > 0 {
				got[2]++
			}
		}
		if read[path] = n; got != want {
			t.Errorf("%s: got %v, want %v", path, got, want)
		}
	}
	for _, name := range []string{"topology/Geant2012", "topology/Rediris"} {
		if summary(read[name+".gml"]) != summary(read[name+".graphml"]) {
			t.Errorf("%s differs between GML and GraphML", name)
		}
	}
}
