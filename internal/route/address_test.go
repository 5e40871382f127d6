package route

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func FuzzBaseURL(f *testing.F) {
	for _, seed := range []string{"gitlab.example.com", " HTTP://X:8080/a%20b/api/v4/\n", "https://u:p@[::1]/x?y#z", "x/%2F/.."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		base, err := ParseBase(typed)
		if err != nil {
			require.ErrorIs(t, err, errs.ErrInvalid)
			return
		}
		again, err := ParseBase(base.String() + APIRoot)
		require.NoError(t, err, base)
		require.Equal(t, base, again)

		target, err := url.Parse(Join(base, "/projects/a%2Fb", nil).String())
		require.NoError(t, err)
		require.True(t, SameOrigin(base, target))
		require.True(t, strings.HasSuffix(target.RequestURI(), "/api/v4/projects/a%2Fb"), target)
	})
}

func mustParseBase(t *testing.T, typed string) *url.URL {
	t.Helper()
	base, err := ParseBase(typed)
	require.NoError(t, err, typed)
	return base
}

func TestParseBase(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string]string{
		"X.test": "https://x.test", "\tHTTP://x:8080//Git/api/v4/\n": "http://x:8080/Git", "[::1]/a%20b": "https://[::1]/a%20b",
	} {
		assert.Equal(t, want, mustParseBase(t, typed).String())
	}
	for typed, because := range map[string]string{
		"\n": "is empty", "u:s3cret@x y": "malformed", "ssh://x": "must begin with", "https://": "host", "x:": "host", "x:0": "port", "x:65536": "port",
		"u:s3cret@x": "password", "x?token=s3cret": "query", "x#y": "fragment", "x/..": "segment", "x/a/-/b": "segment", "x/api/v4/job": "goes on after",
	} {
		_, err := ParseBase(typed)
		assertRefused(t, err, because)
		assert.NotContains(t, err.Error(), "s3cret")
	}
}

func TestJoinKeepsThePathAsItWasEscaped(t *testing.T) {
	t.Parallel()
	target := Join(mustParseBase(t, "x/a%20b"), "/projects/a%2Fb", url.Values{"ref": {"a&b"}})
	assert.Equal(t, "https://x/a%20b/api/v4/projects/a%2Fb?ref=a%26b", target.String())
}

func TestJoinPutsOnlyGraphQLBesideTheRESTAPI(t *testing.T) {
	t.Parallel()
	base := mustParseBase(t, "x/a%20b/api/v4")
	assert.Equal(t, "https://x/a%20b/api/graphql", Join(base, GraphQL, nil).String())
	assert.Equal(t, "https://x/a%20b/api/v4/graphql", Join(base, "/"+GraphQL, nil).String())
}

func TestSameServer(t *testing.T) {
	t.Parallel()
	for pair, want := range map[[2]string]bool{
		{"x", "X:443"}: true, {"http://x", "http://x:80"}: true,
		{"x", "http://x:443"}: false, {"x", "x:8443"}: false, {"x", "a.x"}: false, {"x", "x/gitlab"}: false,
	} {
		assert.Equal(t, want, SameServer(mustParseBase(t, pair[0]), mustParseBase(t, pair[1])), pair)
	}
	assert.False(t, SameServer(nil, nil), "an unknown server is no server")
}
