package gitlabci_test

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

// refusedWith returns the errors of the endpoints whose request matches a pattern, when
// GitLab gives each that answer. message is JSON.
func refusedWith(t *testing.T, request string, status int, message string) map[string]error {
	t.Helper()
	refusals := map[string]error{}
	for name, c := range endpointCases() {
		if path, _, _ := strings.Cut(c.request, "?"); regexp.MustCompile(request).MatchString(path) {
			refusals[name] = errOf(c.call(t.Context(), play(answer(status, `{"message":`+message+`}`)).client(t, noRetries)))
		}
	}
	require.NotEmpty(t, refusals, request)
	return refusals
}

func TestRefusalGetsItsLikelyCause(t *testing.T) {
	t.Parallel()
	const forbidden, missing = `"403 Forbidden"`, `"404 Not found"`
	for _, c := range []struct {
		request       string
		status        int
		message, want string
	}{
		{`^GET .*app/(pipelines|jobs|pipeline_schedules|variables|environments|deployments|resource_groups|triggers)$`, 403, forbidden, "CI/CD"},
		{`^GET .*/pipelines/latest$`, 403, forbidden, "no pipeline yet"},
		{`^DELETE .*/environments/\d+$`, 403, forbidden, "stopped first"},
		{`^PUT .*/pipeline_schedules/\d+(/variables/\w+)?$`, 403, forbidden, "take ownership"},
		{`^(POST|PUT|DELETE) .*/(environments|deployments|pipeline_schedules)(/\d+(/stop|/take_ownership|/variables.*)?|/stop_stale)?$`, 403, forbidden, "project may be archived"},
		{`^GET .*/freeze_periods`, 403, forbidden, "environments"},
		{`^(POST|PUT|DELETE) .*/(freeze_periods|triggers)`, 403, forbidden, "Maintainer"},
		{`^GET .*/statuses$`, 403, forbidden, "Reporter"},
		{`^GET .*/ci/lint$`, 403, forbidden, "repository"},
		{`app/(merge_requests|merge_trains|repository/commits/.*/merge_requests)`, 403, forbidden, "merge requests turned off"},
		{` /(projects|groups)/[^/]+/runners`, 403, forbidden, "Maintainer"},
		{`^POST .*app/runners$`, 403, forbidden, "turned off"},
		{`^DELETE .*app/runners/`, 404, `"404 Runner Not Found"`, "not assigned"},
		{`/hooks/\d+(/test/\w+|/events)?$`, 404, missing, "no hook with this id"},
		{`/resend$`, 404, missing, "too old"},
		{`/environments/\d+(/stop)?$`, 404, missing, "deleted"},
		{`/secure_files`, 403, forbidden, "secure files turned off"},
		{`/jobs/\d+(/trace|/cancel|/erase|/artifacts|/artifacts/keep)?$`, 404, missing, "trigger job"},
		{`/resource_groups/`, 404, missing, "does not exist until"},
		{`/pipeline_schedules/\d`, 404, `"404 Pipeline Schedule Not Found"`, "CI/CD turned off"},
		{`^POST .*/statuses/`, 404, `"404 References for commit Not Found"`, "fork"},
		{`^POST .*/statuses/`, 404, `"404 Pipeline for pipeline_id, sha and ref Not Found"`, "child pipeline"},
		{`^POST .*/pipeline$`, 400, `{"base":["Insufficient permissions to set pipeline variables"]}`, "ci_pipeline_variables_minimum_override_role"},
		{`/trigger/pipeline$`, 422, `"config_error"`, "stored a failed pipeline"},
		{`/jobs/\d+/play$`, 400, `"400 Bad request - Unplayable Job"`, "approval"},
		{`^GET .*/jobs$`, 405, `"Offset pagination has a maximum allowed offset of 50000 for requests that return objects of type Ci::Build."`, "row 50,000"},
		{`^PUT .*/hooks/3/url_variables`, 422, `"Illegal key or value"`, "that the URL uses"},
		{`^POST .*/protected_environments$`, 422, `["Deploy access levels is too short (minimum is 1 character)"]`, "not invited"},
		{`/review_apps$`, 401, `{"message":"You do not have permission to destroy environments in this project"}`, "role is too low"},
	} {
		for name, err := range refusedWith(t, c.request, c.status, c.message) {
			assert.ErrorContains(t, err, c.want, name)
		}
	}
}

func TestNoHintWhereItCannotBeTrue(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		request        string
		status         int
		message, never string
	}{
		{`/hooks|/freeze_periods|/protected_environments|/job_token_scope|/runners|/statuses| /groups| /admin`, 403, `"403 Forbidden"`, "CI/CD"},
		{`^GET .*/(environments|deployments|pipeline_schedules)|/approval$|/review_apps$`, 403, `"403 Forbidden"`, "archived"},
		{`.`, 403, `"403 Forbidden - Must be admin to use sudo"`, "("},
		{`.`, 404, `"404 Project Not Found"`, "or a trigger job"},
		{`/jobs/\d+$`, 404, `"404 User with ID or username 'x' Not Found"`, "("},
		{`/jobs/\d+/(play|retry)$`, 404, `"404 Not found"`, "trigger job"},
	} {
		for name, err := range refusedWith(t, c.request, c.status, c.message) {
			assert.NotContains(t, err.Error(), c.never, name)
		}
	}
}

func TestStateThatIsAlreadyReachedIsAConflict(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		request, message string
		conflict         bool
	}{
		{`^POST .*/statuses/`, `"Cannot transition status via :run from :running (Reason(s): Status cannot transition via \"run\")"`, true},
		{`^POST .*/statuses/`, `"Cannot transition status via :enqueue from :pending (Reason(s): Status cannot transition via \"enqueue\")"`, true},
		{`^POST .*/statuses/`, `"Cannot transition status via :skip from :running (Reason(s): Status cannot transition via \"skip\")"`, false},
		{`^PUT .*/deployments/`, `{"status":["cannot transition via \"cancel\""]}`, true},
		{`/approval$`, `"This deployment is not waiting for approvals."`, true},
		{`/approval$`, `"This environment is not protected."`, false},
		{`^POST .*/environments$`, `["Name has already been taken"]`, true},
		{`^POST .*/environments$`, `["Name is too long"]`, false},
		{`^POST .*/(variables|secure_files)$`, `{"key":["(K) has already been taken"]}`, true},
		{`^POST .*app/runners$`, `"Validation failed: Runner has already been taken - runner_error"`, true},
		{`^POST .*allowlist$`, `"400 Bad request - This project is already in the job token allowlist."`, true},
		{`^DELETE .*allowlist/`, `"400 Bad request - Target group is not in the job token scope"`, true},
	} {
		for name, err := range refusedWith(t, c.request, 400, c.message) {
			assert.ErrorIs(t, err, gitlabci.ErrInvalid, name)
			assert.Equal(t, c.conflict, errors.Is(err, gitlabci.ErrConflict), "%s: %v", name, err)
		}
	}
}

func TestRemovalFromAnAllowlistWhoseAnswerWasLost(t *testing.T) {
	bubble(t, func(t *testing.T) {
		server := play(answer(502, ""), answer(400, `{"message":"400 Bad request - Target project is not in the job token scope"}`))
		assert.NoError(t, server.client(t).JobTokenScope.RemoveProject(t.Context(), "4", 5))
	})
}
