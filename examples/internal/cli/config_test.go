package cli_test

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestConfigErrors(t *testing.T) {
	t.Parallel()
	server, _ := clitest.Serve(t)
	explain := func(p gitlabci.Pipeline) string {
		p.ProjectID, p.SHA, p.WebURL = 7, "abc", "PAGE"
		return cli.ConfigErrors(t.Context(), server.Client(), &p)
	}
	assert.Equal(t, "The configuration is broken:\nstored", explain(gitlabci.Pipeline{YAMLErrors: "stored"}))
	assert.Equal(t, "The configuration may be broken; see PAGE", explain(gitlabci.Pipeline{Source: gitlabci.SourceParentPipeline}))
	require.Empty(t, server.Requests())

	server.Inject("", "", 1, gitlabcitest.Fault{Status: 403})
	assert.Regexp(t, "cannot be checked:\n.*403", explain(gitlabci.Pipeline{}))
	request := server.Requests()[0]
	assert.Equal(t, "GET /api/v4/projects/7/ci/lint", request.Method+" "+request.Path)
	assert.Equal(t, url.Values{"content_ref": {"abc"}}, request.Query)

	clitest.Answer(server, "/projects/:id/ci/lint", `{"valid":false,"errors":["one","two"]}`)
	assert.Equal(t, "The configuration is broken:\none\ntwo", explain(gitlabci.Pipeline{}))
	clitest.Answer(server, "/projects/:id/ci/lint", `{"valid":true,"errors":[]}`)
	assert.Equal(t, "The configuration at its commit is valid now; see PAGE", explain(gitlabci.Pipeline{}))
}
