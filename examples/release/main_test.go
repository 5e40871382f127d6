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
		"URL/group/builder",
		"-project group/builder 2.0.0",
		"-project group/app -commit abc",
		"-project group/app -deploy=",
		"-project group/app -deploy production",
		"-project group/app -deploy production -commit abc -version 2",
		"-deploy production -commit abc",
	)
	clitest.KeepsTokenHome(t, "/group/builder", "-project")
	clitest.KeepsTokenHome(t, "/group/app", "-deploy", "production", "-commit", "abc", "-project")
}

func TestDemos(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	got := clitest.Run(t, env)
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `-rw-\S+ +16  "NOTES.md"\n  -rwx\S+ +19  "bin/app"\n$`, got.Stdout)

	got = clitest.Run(t, env, "-deploy", "production")
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `│ 2 of 2 hosts updated\nJob "production" succeeded.\n$`, got.Stdout)
	assert.Empty(t, server.Requests())
}
