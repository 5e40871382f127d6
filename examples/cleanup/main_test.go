package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/examples/internal/clitest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	clitest.Refuses(t,
		"URL/group/app",
		"-project group/app -delete false",
		"-project group/app -delete extra -days 300",
		"-project group/app -delete -days 0",
		"-project group/app -delete -days 36501",
	)
	clitest.KeepsTokenHome(t, "/group/app", "-delete", "-project")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	got := clitest.Run(t, env, "-days", "250")
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `\n\nwould delete  1002 .*\nwould delete  1001 .*\n\n.*: 2\. This was a dry run`, got.Stdout)
	assert.Empty(t, server.Requests())
}

func TestDeletesOnlyWhenTold(t *testing.T) {
	t.Parallel()
	server, _ := startDemo()
	defer server.Close()
	got := clitest.Run(t, clitest.Env(server), "-project", "group/app")
	assert.Contains(t, got.Stdout, "older than 90 days: 3. This was a dry run")
	assert.Empty(t, clitest.Writes(server))

	got = clitest.Run(t, clitest.Env(server), "-project", server.URL+"/group/app/-/pipelines", "-delete")
	assert.Zero(t, got.Status, got.Stderr)
	const route = "DELETE /api/v4/projects/group%2Fapp/pipelines/"
	assert.Equal(t, []string{route + "1004", route + "1002", route + "1001"}, clitest.Writes(server))
}
