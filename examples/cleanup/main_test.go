package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, "", 250, false))
	assert.Regexp(t, `\n\nwould delete  1002 .*\nwould delete  1001 .*\n\n.*: 2\. This was a dry run`, out.String())
	assert.Error(t, run(t.Context(), &out, "", 0, true))
}

// This sets the environment, and so cannot be parallel.
func TestDeletesOnlyWhenTold(t *testing.T) {
	server, project := startDemo()
	defer server.Close()
	t.Setenv("GITLAB_URL", server.URL)
	t.Setenv("GITLAB_TOKEN", server.Token)
	for i, want := range []int{6, 3} {
		require.NoError(t, run(t.Context(), new(strings.Builder), project, 90, i == 1))
		left, err := server.Client().Pipelines.List(project, nil).Collect(t.Context())
		require.NoError(t, err)
		assert.Len(t, left, want)
	}
}
