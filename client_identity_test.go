package gitlabci_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestVersion(t *testing.T) {
	t.Parallel()
	server := play(ok(`{"version":"18.9.1-ee","revision":"0a1b2c3d","kas":{"enabled":false},"enterprise":true}`), ok(`{"version":"15.0.0","revision":"9f"}`))
	client := server.client(t)
	assert.Equal(t, &gitlabci.Version{Version: "18.9.1-ee", Revision: "0a1b2c3d", Enterprise: true}, must(client.Version(t.Context())))
	assert.Equal(t, &gitlabci.Version{Version: "15.0.0", Revision: "9f"}, must(client.Version(t.Context())))
	assert.Equal(t, []string{"GET /version", "GET /version"}, server.sent())
}

func TestCurrentUser(t *testing.T) {
	t.Parallel()
	server := play(ok(`{"id":7,"username":"project_4_bot","bot":true,"theme_id":3,"identities":[]}`), answer(401, `{"message":"401 Unauthorized"}`))
	assert.Equal(t, &gitlabci.User{ID: 7, Username: "project_4_bot", Bot: true}, must(server.client(t).CurrentUser(t.Context())))
	assert.Equal(t, []string{"GET /user"}, server.sent())

	_, err := server.client(t, gitlabci.WithJobToken(token)).CurrentUser(t.Context())
	require.ErrorIs(t, err, gitlabci.ErrUnauthorized)
	assert.ErrorContains(t, err, "takes no job token")
}
