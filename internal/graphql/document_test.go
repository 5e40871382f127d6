package graphql

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOnlyReads(t *testing.T) {
	t.Parallel()
	for _, document := range []string{
		`{ a }`,
		"\uFEFF ,query { a }",
		`query mutation { a }`,
		`query Q($mutation: In = {a: [1]}) @mutation { mutation: a { mutation } }`,
		"# mutation {\nquery { a } # mutation",
		`{ a(b: "} mutation {") }`,
		`{ a(b: "\"} mutation {") }`,
		"{ a(b: \"\"\"\n\" \\\"\"\" } mutation {\"\"\") }",
		`fragment mutation on A { b } query { ...mutation }`,
	} {
		assert.True(t, OnlyReads(document), document)
	}
	for _, document := range []string{
		`mutation { a }`,
		"\uFEFF,\tmutation{a}",
		"# query\rmutation { a }",
		`fragment F on A { b } mutation M { ...F }`,
		`fragment F on A { b(c: "#") } mutation { a }`,
		`fragment F on A { b(c: "\\") } mutation { a(b: "") }`,
		`fragment F on A { b(c: """\ " """) } mutation { a(b: """x""") }`,
		"fragment F on A { b } # \" {\nmutation { a(b: \"x\") }",
		`query { a }mutation { b }`,
		`"about it" mutation { a }`,
		`subscription { a }`,
		`query { a mutation { b }`,
	} {
		assert.False(t, OnlyReads(document), document)
	}
}
