package main

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestFetchUsesOnlyTheJobToken(t *testing.T) {
	t.Parallel()
	for _, byAddress := range []bool{false, true} {
		server, env := clitest.Serve(t)
		_, token, err := setUpDemo(t.Context(), server)
		require.NoError(t, err)
		tools := server.AddProject("group/tools", gitlabcitest.Job{Name: "zip", Artifacts: map[string]string{"tool": "text"}})
		server.AllowJobTokens("group/app", tools)
		server.AddTag(tools, "v2")
		project, dir, before := string(tools), t.TempDir(), len(server.Requests())
		if byAddress {
			project = server.URL + "/" + project
		}

		env = append(env, "CI_API_V4_URL="+server.URL+"/api/v4", "CI_JOB_TOKEN="+token)
		got := clitest.Run(t, env, "-project", project, "-ref", "v2", "-job", "zip", "-version", "2.0", "-dir", dir)
		require.Zero(t, got.Status, got.Stderr)
		assert.FileExists(t, filepath.Join(dir, "tool"))
		require.Len(t, clitest.Writes(server), 1)
		trigger := server.Requests()[before]
		assert.Equal(t, "/api/v4/projects/group%2Ftools/trigger/pipeline", trigger.Path)
		assert.JSONEq(t, `{"token":"`+token+`","ref":"v2","variables":{"VERSION":"2.0"}}`, string(trigger.Body))
		for _, r := range server.Requests()[before:] {
			assert.Empty(t, r.Header.Get("Private-Token"))
		}
	}
}
