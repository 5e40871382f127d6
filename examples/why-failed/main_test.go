package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/joblog"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	clitest.Refuses(t,
		"URL/group/app/-/pipelines/1 extra",
		"URL/group/app/-/pipelines/1 -lines -1",
	)
	clitest.KeepsTokenHome(t, "/group/app/-/jobs/1")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, "", 2))
	assert.Regexp(t, `(?s)✗ unit \(stage test\): script failure\n  \S+\n  │ --- FAIL: TestTotal.*got 41, want 42.*✗ links .* downstream pipeline 1002`, out.String())
	assert.NotRegexp(t, "spelling|Cleaning up", out.String())
}

func TestAddressOfAJob(t *testing.T) {
	t.Parallel()
	server, _ := startDemo()
	defer server.Close()
	got := clitest.Run(t, clitest.Env(server), server.URL+"/group/app/-/jobs/5001", "-lines", "1")
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `^Pipeline 1001 of group/app on main: failed\n\n✗ unit .*\n.*\n  │ ERROR: Job failed: exit code 1\n  failed test`, got.Stdout)
	assert.Empty(t, clitest.Writes(server))
}

func TestKindsOfFailure(t *testing.T) {
	t.Parallel()
	failed := gitlabcitest.Pipeline{Status: gitlabci.StatusFailed}
	for _, c := range []struct {
		pipeline       gitlabcitest.Pipeline
		statuses, want string
	}{
		{failed, `[]`, "✗ pipeline 1001 failed, and none of its jobs did\n  URL/pipelines/1001\n  │ The configuration is broken:\n  │ no script\n"},
		{
			failed, `[{"id":1,"pipeline_id":1001,"name":"scan\u001b[2J","status":"failed","description":"2 findings","target_url":"https://scan.example.com/1"}]`,
			"✗ scan\\x1b[2J: another system reported a failure\n  URL/pipelines/1001\n  │ 2 findings\n  │ https://scan.example.com/1\n",
		},
		{
			gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{{Name: "unit\rlint", Fail: true, Log: "sum\t=1\n"}}}, `[]`,
			"✗ unit\\rlint (stage test): script failure\n  URL/jobs/5001\n  │ sum    =1\n",
		},
	} {
		server, _ := clitest.Serve(t)
		server.AddPipeline(server.AddProject("group/app"), c.pipeline)
		clitest.Answer(server, "/projects/:id/repository/commits/:sha/statuses", c.statuses)
		clitest.Answer(server, "/projects/:id/ci/lint", `{"valid":false,"errors":["no script"]}`)
		var out strings.Builder
		pages := server.URL + "/group/app/-"
		require.NoError(t, explain(t.Context(), &out, server.Client(), pages+"/pipelines/1001", 5))
		assert.Equal(t, "Pipeline 1001 of group/app on main: failed\n\n"+c.want, strings.ReplaceAll(out.String(), pages, "URL"))
	}
}

func TestMergeRequestFromAFork(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	server.AddProject("group/app")
	fork := server.AddProject("someone/app")
	id := server.AddPipeline(fork, gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{
		{Name: "unit", Fail: true, Log: "write /tmp/a: no space left on device\nERROR: Job failed: exit code 1\n"},
	}})
	clitest.MergeRequestFrom(t, server, fork, id)
	got := clitest.Run(t, env, server.URL+"/group/app/-/merge_requests/1/diffs")
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `(?s)^Pipeline 1001 of someone/app on main: failed\n\n✗ unit .*\n  likely cause: `+string(joblog.CauseDiskFull)+`\n$`, got.Stdout)
}
