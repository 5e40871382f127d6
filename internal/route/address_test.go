package route

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func FuzzBaseURL(f *testing.F) {
	for _, seed := range []string{"gitlab.example.com", " HTTP://X:8080/a%20b/api/v4/\n", "https://u:p@[::1]/x?y#z", "x/%2F/.."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		base, err := ParseBase(typed)
		if err != nil {
			require.ErrorIs(t, err, errs.ErrInvalid)
			return
		}
		again, err := ParseBase(base.String() + APIRoot)
		require.NoError(t, err, base)
		require.Equal(t, base, again)

		target, err := url.Parse(Join(base, "/projects/a%2Fb", nil).String())
		require.NoError(t, err)
		require.True(t, SameOrigin(base, target))
		require.True(t, strings.HasSuffix(target.RequestURI(), "/api/v4/projects/a%2Fb"), target)
	})
}
