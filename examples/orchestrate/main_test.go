package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	clitest.Refuses(t, "group/api", "-projects group/api", "-run 1", "-projects= -run 1", "-projects group/api group/web -run 1")
	clitest.KeepsTokenHome(t, "/group/api", "-run", "1", "-projects")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	got := clitest.Run(t, nil)
	assert.Zero(t, got.Status, got.Stderr)
	assert.Equal(t, 5, strings.Count(got.Stdout, " succeeded.\n"))
}

func TestFlagsReachGitLab(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	server.AddTag(server.AddProject("group/api", gitlabcitest.Job{Name: "unit"}), "v2")
	assert.Contains(t, clitest.Run(t, env, "-projects", "group/api,", "-run", "7").Stderr, "empty entry")
	for _, resume := range []string{"-resume=false", "-resume"} {
		got := clitest.Run(t, env, "-projects", server.URL+"/group/api", "-ref", "v2", "-run", "7", resume)
		assert.Zero(t, got.Status, got.Stderr)
	}
	assert.Equal(t, []string{`POST /api/v4/projects/group%2Fapi/pipeline {"ref":"v2","variables":[{"key":"RUN_ID","value":"7","variable_type":"env_var"}]}`}, clitest.Writes(server))
}
