package gitlabci

import (
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A row with a misspelled route would never be used, and nothing else would show it.
func TestEveryPatternFitsAnEndpoint(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("docs/endpoints.md")
	require.NoError(t, err)
	requests := append(regexp.MustCompile("[A-Z]+ /[^`]+").FindAllString(string(page), -1), mayNotMerge...)
	patterns := slices.Clone(stateConflicts)
	for _, h := range hints {
		patterns = append(patterns, refusalPattern{h.status, h.request, h.message})
	}
	for _, p := range patterns {
		assert.NotPanics(t, func() { regexp.MustCompile(p.message) })
		assert.True(t, slices.ContainsFunc(requests, regexp.MustCompile("^(?:"+p.request+")$").MatchString), p.request)
	}
}

var mayNotMerge = []string{
	"POST /projects/:id/merge_trains/merge_requests/:merge_request_iid",
	"POST /projects/:id/merge_requests/:merge_request_iid/cancel_merge_when_pipeline_succeeds",
}

func TestUserWhoMayNotMergeIsNotToldOfABadToken(t *testing.T) {
	t.Parallel()
	client, err := NewClient(WithToken("glpat-0123456789"))
	require.NoError(t, err)
	refusal := &APIError{StatusCode: 401, Message: "401 Unauthorized"}
	for _, name := range mayNotMerge {
		r := request{method: "POST", route: name[len("POST "):]}
		assert.Contains(t, client.likelyCause(&r, refusal), "may not merge")
		assert.NotContains(t, client.likelyCause(&r, refusal), "token")
		r.method = "GET"
		assert.Contains(t, client.likelyCause(&r, refusal), "token")
	}
}
