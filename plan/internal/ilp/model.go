// Package ilp builds integer programmes, writes them in LP format and hands them
// to the CBC solver. It solves nothing itself. Names are a fixed word and
// indices, so that no text of a user's can become part of a programme.
package ilp

import (
	"fmt"
	"strconv"
	"strings"
)

// Model is a programme to minimise. No variable is negative.
type Model struct {
	Comments    []string // head the file, to say what the names mean
	variables   []variable
	constraints []constraint
}

// Var is a variable of a model.
type Var int

// Domain is the values that a variable can take.
type Domain int

// The domains.
const (
	Real Domain = iota
	Integer
	Binary
)

// Relation compares a sum with a constant.
type Relation string

// The relations.
const (
	AtMost  Relation = "<="
	AtLeast Relation = ">="
	Equal   Relation = "="
)

// Term is a multiple of a variable.
type Term struct {
	factor   float64
	variable Var
}

// Sum is a linear expression, in which a variable stands at most once.
type Sum []Term

// Times returns a multiple of the variable.
func (v Var) Times(factor float64) Term { return Term{factor, v} }

// Add appends a multiple of a variable.
func (s *Sum) Add(factor float64, v Var) { *s = append(*s, v.Times(factor)) }

type variable struct {
	name   string
	domain Domain
	cost   float64
}

type constraint struct {
	name     string
	sum      Sum
	relation Relation
	limit    float64
}

// Var adds a variable called word_index_index…, with its cost per unit.
func (m *Model) Var(domain Domain, cost float64, word string, indices ...int) Var {
	name := word
	for _, i := range indices {
		name += "_" + strconv.Itoa(i)
	}
	m.variables = append(m.variables, variable{name, domain, cost})
	return Var(len(m.variables) - 1)
}

// Require adds a constraint, which is called by the word and a serial number.
func (m *Model) Require(word string, sum Sum, relation Relation, limit float64) {
	if len(sum) == 0 {
		sum.Add(0, 0) // the format has no empty sum
	}
	m.constraints = append(m.constraints, constraint{word + "_" + strconv.Itoa(len(m.constraints)), sum, relation, limit})
}

// LP returns the model in CPLEX's LP format.
func (m *Model) LP() string {
	var out strings.Builder
	for _, comment := range m.Comments {
		quoted := fmt.Sprintf("%+.110q", comment) // one line of ASCII, whatever it holds
		fmt.Fprintf(&out, "\\ %.240s\n", quoted[1:len(quoted)-1])
	}
	var objective Sum
	for v, variable := range m.variables {
		objective.Add(variable.cost, Var(v))
	}
	out.WriteString("Minimize\n cost:")
	m.writeSum(&out, objective)
	out.WriteString("\nSubject To\n")
	for _, c := range m.constraints {
		fmt.Fprintf(&out, " %s:", c.name)
		m.writeSum(&out, c.sum)
		fmt.Fprintf(&out, " %s %g\n", c.relation, c.limit)
	}
	m.writeDomain(&out, "Generals", Integer)
	m.writeDomain(&out, "Binaries", Binary)
	out.WriteString("End\n")
	return out.String()
}

func (m *Model) writeSum(out *strings.Builder, sum Sum) {
	const perLine = 4 // some readers take no more than 255 characters
	for i, term := range sum {
		if i > 0 && i%perLine == 0 {
			out.WriteString("\n  ")
		}
		fmt.Fprintf(out, " %+g %s", term.factor, m.variables[term.variable].name)
	}
}

func (m *Model) writeDomain(out *strings.Builder, heading string, domain Domain) {
	heading += "\n"
	for _, v := range m.variables {
		if v.domain == domain {
			fmt.Fprintf(out, "%s %s\n", heading, v.name)
			heading = ""
		}
	}
}
