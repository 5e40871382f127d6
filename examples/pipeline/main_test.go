package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// The tests set the environment, and so cannot be parallel.
func serverInEnv(t *testing.T) *gitlabcitest.Server {
	t.Helper()
	server := gitlabcitest.NewServer()
	t.Cleanup(server.Close)
	t.Setenv("GITLAB_URL", server.URL)
	t.Setenv("GITLAB_TOKEN", server.Token)
	return server
}

func TestDemoLeavesTheEnvironmentsServerAlone(t *testing.T) {
	server := serverInEnv(t)
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, "", "main"))
	assert.Regexp(t, `(?s)^Using the built-in test server.*compile │ downloading modules 100%\n.*deploy +publish +success.*Pipeline 1001: success\n$`, out.String())
	assert.Empty(t, server.Requests())
}

func TestFailedPipelineIsAnError(t *testing.T) {
	project := serverInEnv(t).AddProject("real/app", gitlabcitest.Job{Name: "unit\x1b[2J", Fail: true, Log: "boom\n"})
	var out strings.Builder
	require.ErrorContains(t, run(t.Context(), &out, project, "main"), "did not succeed")
	assert.Contains(t, out.String(), `unit\x1b[2J │ boom`)
	assert.NotContains(t, out.String(), "built-in")
}
