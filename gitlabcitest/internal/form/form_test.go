package form

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFieldsNest(t *testing.T) {
	t.Parallel()
	for query, want := range map[string]string{
		"a=1&a=2":                        `{"a":"2"}`,
		"a[]=1&a[]=2":                    `{"a":["1","2"]}`,
		"a%5Bb%5D[c]=x+y":                `{"a":{"b":{"c":"x y"}}}`,
		"a[][k]=1&a[][v]=2&a[][k]=3":     `{"a":[{"k":"1","v":"2"},{"k":"3"}]}`,
		"a[][k]=1&a[][v][]=2&a[][v][]=3": `{"a":[{"k":"1","v":["2","3"]}]}`,
	} {
		fields, err := ParseQuery(query)
		require.NoError(t, err, query)
		got, err := json.Marshal(fields)
		require.NoError(t, err)
		assert.JSONEq(t, want, string(got), query)
	}
}

func TestBadBodiesAreRefused(t *testing.T) {
	t.Parallel()
	for _, c := range [][3]string{
		{"", "a=1&a[b]=2", "a[b] does not fit"}, {"", "a=%", "escape"}, {"application/json", "[]", "not a JSON object"}, {"text/xml", "<a/>", "text/xml"},
	} {
		_, err := ParseBody(c[0], []byte(c[1]))
		assert.ErrorContains(t, err, c[2])
	}
}
