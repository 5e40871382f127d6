package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	const address = "URL/group/app/-/merge_requests/1"
	clitest.Refuses(t, address+" extra", address+" -sha=", address+" -timeout 0s", "-sha abc")
	clitest.KeepsTokenHome(t, "/group/app/-/merge_requests/1")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	got := clitest.Run(t, nil)
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `Pipeline 1001: failed\nJobs .* running again: 1\nPipeline 1001: success\n$`, got.Stdout)
}

func TestExitStatus(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	project := server.AddProject("group/app", job{Name: "unit", Fail: true})
	server.AddMergeRequest(project, gitlabcitest.MergeRequest{Branch: "feature"})
	sha := server.Push(project, "feature")
	for page, want := range map[string]string{"merge_requests/1/diffs": "did not pass", "pipelines/1001": "not the address of a merge request"} {
		got := clitest.Run(t, env, server.URL+"/group/app/-/"+page, "-sha", sha)
		assert.Equal(t, 1, got.Status)
		assert.Contains(t, got.Stderr, want)
	}
}
