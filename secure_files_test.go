package gitlabci_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var secureFileCases = map[string]endpointCase{
	"SecureFiles.List": {func(x ctx, c client) (any, error) { return c.SecureFiles.List(app, nil).Collect(x) },
		"GET " + inApp + "/secure_files?" + paged, "", 200, "secure_file_list", repeats},
	"SecureFiles.Get": {func(x ctx, c client) (any, error) { return c.SecureFiles.Get(x, app, 6) },
		"GET " + inApp + "/secure_files/6", "", 200, "secure_file", repeats},
	"SecureFiles.Open": {func(x ctx, c client) (any, error) { return readAll(c.SecureFiles.Open(x, app, 6)) },
		"GET " + inApp + "/secure_files/6/download", "", 200, bytesOut, repeats},
	"SecureFiles.Create": {func(x ctx, c client) (any, error) {
		return c.SecureFiles.Create(x, app, &gitlabci.CreateSecureFileOptions{Name: `a "b".p12`, Content: strings.NewReader("\x00key")})
	}, "POST " + inApp + "/secure_files", `{"name":"a \"b\".p12","file":"\u0000key"}`, 201, "secure_file", once},
	"SecureFiles.Delete": {func(x ctx, c client) (any, error) { return none(c.SecureFiles.Delete(x, app, 6)) },
		"DELETE " + inApp + "/secure_files/6", "", 204, "=", repeats},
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
