package gitlabci

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func env(assignments string) Option {
	return fromEnv(func(name string) string {
		for assignment := range strings.FieldsSeq(assignments) {
			if value, ok := strings.CutPrefix(assignment, name+"="); ok {
				return value
			}
		}
		return ""
	})
}

const inJob = " CI_API_V4_URL=https://ci.test/api/v4 CI_JOB_TOKEN=job"

func TestFromEnv(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		want string
		opts []Option
	}{
		{"https://gitlab.com Private-Token a", []Option{env("GITLAB_TOKEN=a GITLAB_PRIVATE_TOKEN=b")}},
		{"https://u.test Private-Token b", []Option{env("GITLAB_URL=u.test GITLAB_HOST=h.test GITLAB_TOKEN= GITLAB_PRIVATE_TOKEN=b" + inJob)}},
		{"https://h.test Private-Token a", []Option{env("GITLAB_HOST=h.test GITLAB_TOKEN=a" + inJob)}},
		{"https://ci.test Job-Token job", []Option{env(inJob)}},
		{"https://ci.test Job-Token job", []Option{WithToken("earlier"), env("GITLAB_URL=CI.test/" + inJob)}},
		{"https://ci.test Job-Token job", []Option{env("GITLAB_URL=ci.test CI_SERVER_URL=https://ci.test CI_JOB_TOKEN=job")}},
		{"https://u.test Private-Token earlier", []Option{WithToken("earlier"), env("GITLAB_URL=u.test" + inJob)}},
		{"https://u.test Private-Token later", []Option{env("GITLAB_URL=u.test"), WithToken("later")}},
	} {
		client, err := NewClient(c.opts...)
		require.NoError(t, err, c.want)
		assert.Equal(t, c.want, client.BaseURL()+" "+client.config.credential.header+" "+client.config.credential.fixed())
	}
}

func TestFromEnvKeepsAJobTokenAtHome(t *testing.T) {
	t.Parallel()
	for _, opts := range [][]Option{
		{env("")}, {env("GITLAB_URL=u.test" + inJob)}, {env(inJob), WithBaseURL("u.test")}, {env(inJob), WithBaseURL("http://ci.test")},
		{env("CI_JOB_TOKEN=job")},
	} {
		_, err := NewClient(opts...)
		require.ErrorIs(t, err, ErrInvalid)
		assert.Regexp(t, "GITLAB_TOKEN.*GITLAB_PRIVATE_TOKEN.*CI_JOB_TOKEN", err.Error())
	}

	client, err := NewClient(env(inJob))
	require.NoError(t, err)
	_, err = client.With(WithBaseURL("u.test"))
	require.ErrorIs(t, err, ErrInvalid)

	_, err = NewClient(env("GITLAB_HOST=ftp://x GITLAB_TOKEN=a"))
	require.ErrorContains(t, err, "GITLAB_HOST")
}
