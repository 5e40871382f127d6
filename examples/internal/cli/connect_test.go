package cli_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestProject(t *testing.T) {
	t.Parallel()
	server, _ := clitest.Serve(t)
	likeTheHost := strings.TrimPrefix(server.URL, "http://") + "/group/app"
	for typed, want := range map[string]gitlabci.Project{
		"group/app":                   "group/app",
		"42":                          "42",
		likeTheHost:                   gitlabci.Project(likeTheHost),
		server.URL + "/group/app.git": "group/app",
		server.URL + "/group/sub/app/-/pipelines?page=2": "group/sub/app",
	} {
		got, err := cli.Project(server.Client(), typed)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestPipeline(t *testing.T) {
	t.Parallel()
	server, _ := clitest.Serve(t)
	id := server.AddPipeline(server.AddProject("group/app"), gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{{Name: "unit"}}})
	find := func(page string) (gitlabci.Location, error) {
		return cli.Pipeline(t.Context(), server.Client(), server.URL+"/group/app"+page)
	}
	for _, page := range []string{"/-/pipelines/1001/failures", "/-/jobs/5001"} {
		at, err := find(page)
		require.NoError(t, err)
		assert.Equal(t, gitlabci.Project("group/app"), at.Project)
		assert.Equal(t, id, at.PipelineID)
	}

	_, err := find("")
	require.ErrorContains(t, err, "not the address of a pipeline")
	_, err = find("/-/jobs/7")
	require.ErrorIs(t, err, gitlabci.ErrNotFound)
	clitest.Answer(server, "/projects/:id/jobs/:job_id", `{"id":7}`)
	_, err = find("/-/jobs/7")
	require.ErrorContains(t, err, "which pipeline job 7 is in")
}
