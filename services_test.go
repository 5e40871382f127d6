package gitlabci_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

func TestTriggerUsesTheClientsJobToken(t *testing.T) {
	t.Parallel()
	server := play(answer(201, "{}"))
	opts := &gitlabci.RunTriggerOptions{Ref: "main"}
	must(server.client(t, gitlabci.WithJobToken("job")).Triggers.Run(t.Context(), app, opts))
	assert.Equal(t, []string{"POST " + inApp + "/trigger/pipeline"}, server.sent())
	assert.JSONEq(t, `{"token":"job","ref":"main"}`, bodyAsJSON(t, server.requests[0]))
	assert.Empty(t, opts.Token, "options are never modified")
}

func TestAllowlistLooksUpAProjectPath(t *testing.T) {
	t.Parallel()
	server := play(ok(`{"id":42}`), answer(204, ""))
	require.NoError(t, server.client(t).JobTokenScope.RemoveGroup(t.Context(), app, 3))
	assert.Equal(t, []string{"GET " + inApp, "DELETE /projects/42/job_token_scope/groups_allowlist/3"}, server.sent())
}

func TestFreeResourceHasNoCurrentJob(t *testing.T) {
	t.Parallel()
	job, err := play(ok("null")).client(t).ResourceGroups.CurrentJob(t.Context(), app, "prod")
	assert.Nil(t, job)
	require.ErrorIs(t, err, gitlabci.ErrResourceFree)
	require.ErrorIs(t, err, gitlabci.ErrNotFound)
	assert.NotErrorIs(t, errOf(play(answer(404, "")).client(t).ResourceGroups.CurrentJob(t.Context(), app, "prod")), gitlabci.ErrResourceFree)
}

func TestOversizedSecureFileIsNotSent(t *testing.T) {
	t.Parallel()
	server := play(answer(201, "{}"))
	for size, want := range map[int]error{5<<20 - 1: nil, 5 << 20: gitlabci.ErrTooLarge} {
		opts := &gitlabci.CreateSecureFileOptions{Name: "key", Content: strings.NewReader(strings.Repeat("k", size))}
		require.ErrorIs(t, errOf(server.client(t).SecureFiles.Create(t.Context(), app, opts)), want)
	}
	assert.Len(t, server.sent(), 1)
}
