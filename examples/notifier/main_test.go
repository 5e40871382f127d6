package main

import (
	"bufio"
	"context"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/webhook"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	clitest.Refuses(t, "URL/group/app", "-project group/app extra", "-listen 127.0.0.1:0", "-project group/app")
}

func TestProjectIsAWebAddressOnTheNamedServer(t *testing.T) {
	t.Parallel()
	named, env := clitest.Serve(t)
	other, _ := clitest.Serve(t)
	for server, want := range map[*gitlabcitest.Server]string{named: "projects/group%2Fapp: 404", other: "names the server"} {
		got := clitest.Run(t, append(env, "HOOK_TOKEN=shh"), "-listen", "127.0.0.1:0", "-project", server.URL+"/group/app/-/hooks")
		assert.Equal(t, 1, got.Status)
		assert.Contains(t, got.Stderr, want)
	}
	assert.Empty(t, other.Requests())
}

func TestDemo(t *testing.T) {
	t.Parallel()
	got := clitest.Run(t, nil)
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `(?s)Pipeline 1001 on main failed: \S+\n✗ unit: script_failure\n.*  │ --- FAIL: TestTotal`, got.Stdout)
}

func TestServesUntilStopped(t *testing.T) {
	t.Parallel()
	server, _ := clitest.Serve(t)
	client, project := server.Client(), server.AddProject("group/app", gitlabcitest.Job{Name: "unit", Fail: true})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	printed, out := io.Pipe()
	go func() {
		out.CloseWithError(serve(ctx, out, client, project, "127.0.0.1:0", webhook.Options{Token: "shh"}))
	}()
	lines := bufio.NewScanner(printed)
	require.True(t, lines.Scan(), lines.Err())
	_, url, _ := strings.Cut(lines.Text(), " on ")

	_, err := client.Hooks.Create(ctx, project, &gitlabci.CreateHookOptions{URL: url, Token: "shh", PipelineEvents: true})
	require.NoError(t, err)
	server.Push(project, "main")
	var all []string
	for lines.Scan() {
		if all = append(all, lines.Text()); strings.HasPrefix(lines.Text(), "✗") {
			stop()
		}
	}
	require.NoError(t, lines.Err())
	assert.Equal(t, []string{"", "Pipeline 1001 on main failed: " + server.URL + "/group/app/-/pipelines/1001", "✗ unit: script_failure"}, all)
	assert.Len(t, clitest.Writes(server), 1, "only the test's own")
}
