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
	require.NoError(t, run(t.Context(), &out, "", 2))
	assert.Regexp(t, `(?s)✗ unit \(stage test\): script failure\n  \S+\n  │ --- FAIL: TestTotal.*got 41, want 42.*✗ links .* downstream pipeline 1002`, out.String())
	assert.NotRegexp(t, "spelling|Cleaning up", out.String())
}

func TestAddressOfAJobOrOfAnotherServer(t *testing.T) {
	t.Parallel()
	server, _ := startDemo()
	defer server.Close()
	var out strings.Builder
	require.NoError(t, explain(t.Context(), &out, server.Client(), server.URL+"/group/app/-/jobs/5001", 2))
	assert.Contains(t, out.String(), "Pipeline 1001 of group/app on main: failed")
	assert.ErrorContains(t, explain(t.Context(), &out, server.Client(), "https://gitlab.example.com/group/app/-/pipelines/1", 2), "GITLAB_URL")
}
