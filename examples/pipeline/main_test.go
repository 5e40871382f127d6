package main

import (
	"go/build"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	clitest.Refuses(t,
		"URL/group/app",
		"-project group/app release -ref main",
	)
	clitest.KeepsTokenHome(t, "/group/app", "-project")
}

func TestDemoLeavesTheEnvironmentsServerAlone(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	got := clitest.Run(t, env)
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `(?s)^Using the built-in test server.*compile │ downloading modules 100%\n.*deploy +publish +success.*Pipeline 1001: success\n$`, got.Stdout)
	assert.Empty(t, server.Requests())
}

func TestFailedPipelineIsAnError(t *testing.T) {
	t.Parallel()
	for _, byAddress := range []bool{false, true} {
		server, env := clitest.Serve(t)
		project := string(server.AddProject("real/app",
			gitlabcitest.Job{Name: "unit\x1b[2J", Stage: "=1+1", Fail: true, Log: "boom\t=2\n"},
			gitlabcitest.Job{Name: `say "hi"`, Stage: "=1+1"},
		))
		if byAddress {
			project = server.URL + "/" + project
		}
		got := clitest.Run(t, env, "-project", project)
		assert.Equal(t, 1, got.Status)
		assert.Contains(t, got.Stderr, "did not succeed")
		assert.Contains(t, got.Stdout, `unit\x1b[2J │ boom    =2`)
		assert.Contains(t, got.Stdout, "\n  =1+1    say \"hi\" ")
		assert.NotContains(t, got.Stdout, "built-in")
		assert.Equal(t, []string{`POST /api/v4/projects/real%2Fapp/pipeline {"ref":"main"}`}, clitest.Writes(server))
	}
}

func TestCanBeCopiedToAnotherModule(t *testing.T) {
	t.Parallel()
	program, err := build.ImportDir(".", 0)
	require.NoError(t, err)
	assert.Equal(t, []string{"demo.go", "main.go"}, program.GoFiles)
	for _, path := range program.Imports {
		assert.NotContains(t, path, "/internal/")
	}
}
