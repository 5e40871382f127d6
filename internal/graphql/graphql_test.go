package graphql

import (
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestConnection(t *testing.T) {
	t.Parallel()
	type verdict struct {
		whole, last bool
		next        string
	}
	for page, want := range map[string]verdict{
		`null`: {},
		`{"nodes":null,"pageInfo":{"hasNextPage":false}}`:                    {last: true},
		`{"nodes":[1,null]}`:                                                 {},
		`{"nodes":[],"pageInfo":{"hasNextPage":true,"endCursor":null}}`:      {whole: true},
		`{"nodes":[1],"pageInfo":{"hasNextPage":true,"endCursor":"before"}}`: {whole: true},
		`{"nodes":[1],"pageInfo":{"hasNextPage":true,"endCursor":"new"}}`:    {whole: true, next: "new"},
	} {
		var c Connection[int]
		require.NoError(t, json.Unmarshal([]byte(page), &c))
		followed := Trail{"before": true}
		next, ok := c.Next(followed)
		assert.Equal(t, want, verdict{c.Whole(), c.Last(), next}, page)
		assert.Equal(t, next != "", ok)
		_, ok = c.Next(followed)
		assert.False(t, ok, "no cursor is followed twice")
	}
}

func TestNumberOfAnID(t *testing.T) {
	t.Parallel()
	for id, want := range map[ID]int64{
		NewID("Ci::Build", "7000000001"): 7000000001, "": 0, "gid://gitlab/Project/": 0, "a/-1": 0, "a/99999999999999999999": 0,
	} {
		assert.Equal(t, want, id.Number(), id)
	}
}
