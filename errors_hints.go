package gitlabci

import (
	"bytes"
	"cmp"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

// likelyCause explains a refusal for which GitLab gives no reason, or a poor one.
func (c *Client) likelyCause(r *request, refusal *APIError) string {
	status := refusal.StatusCode
	switch {
	case refusal.isWebPage() && (status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusNotFound):
		return "this is a web page and not an answer of GitLab's API; check the base URL and any proxy"
	case refusal.isWebPage(), bytes.Contains(refusal.Body, []byte(`"error_description"`)): // The reason is not ours to guess.
		return ""
	case refusal.routeMissing() && strings.Contains(r.path, "%2F"):
		return "the server has no such route: it is too old or of a lower tier, or a proxy turns %2F into /"
	case refusal.routeMissing():
		return "the server has no such route: it is too old or of a lower tier"
	case r.tokens == tokenInBody:
		return hintFor(r, refusal)
	case status == http.StatusUnauthorized:
		return cmp.Or(c.credentialFault(r), hintFor(r, refusal), c.credentialCause(r, status))
	case status == http.StatusNotFound && (refusal.says("Project Not Found") || refusal.says("Group Not Found")):
		return c.credentialCause(r, status)
	case status == http.StatusNotFound && r.tokens == jobTokenOnly && !c.config.credential.isJobToken():
		return "this route needs a job token"
	}
	return hintFor(r, refusal)
}

// refusalPattern picks out one of GitLab's refusals. request is a regular expression
// for the whole of "METHOD route", and message one for a part of GitLab's message.
type refusalPattern struct {
	status           int
	request, message string
}

// matches compiles as it goes, so that a program that meets no refusal pays nothing.
func (p refusalPattern) matches(r *request, refusal *APIError) bool {
	message, _ := refusal.original()
	return p.status == refusal.StatusCode && regexp.MustCompile(p.message).MatchString(message) &&
		regexp.MustCompile("^(?:"+p.request+")$").MatchString(r.method+" "+r.route)
}

func hintFor(r *request, refusal *APIError) string {
	for _, h := range hints {
		if (refusalPattern{h.status, h.request, h.message}).matches(r, refusal) {
			return h.cause
		}
	}
	return ""
}

// These are parts of the patterns.
const (
	anyRequest = `.*`
	inProject  = ` /projects/:id`
	inOwner    = ` /(projects|groups)/:id`
	onJob      = inProject + `/jobs/:job_id`
	onPipeline = inProject + `/pipelines/:pipeline_id`
	onSchedule = inProject + `/pipeline_schedules/:pipeline_schedule_id`

	anyMessage    = ``
	bareForbidden = `^403 Forbidden$`
	bareNotFound  = `^(404 )?Not [Ff]ound$`
)

// These are causes that several hints share.
const (
	ciOff           = "the project may have CI/CD turned off"
	environmentsOff = "the project may have CI/CD or environments turned off"
	mergesOff       = "the project may have its repository or merge requests turned off"
	archived        = "the project may be archived"
	roleTooLow      = "the user's role may be too low"
	protectedRef    = "the ref may be protected from the user"
	variablesRole   = "the project's setting ci_pipeline_variables_minimum_override_role"
)

// hints has the causes that GitLab's source shows for each refusal. The first row that
// matches is taken. A row names no cause that is impossible for one of its requests.
var hints = []struct {
	status                  int
	request, message, cause string
}{
	{405, anyRequest, `maximum allowed offset`, "this list ends at row 50,000 when it is read by page number; leave Page unset and the order at its default, or filter the list"},
	{405, anyRequest, `moved projects`, "the project was renamed or moved; use its new path, or its id"},

	// Pipelines
	{400, anyRequest, `Insufficient permissions to set pipeline variables`, variablesRole + " allows this user no variables; pass inputs instead, or have the setting changed"},
	{400, `POST` + inProject + `/(pipeline|trigger/pipeline)`, `Reference not found`, "Ref must be a branch or a tag that exists, and cannot be a SHA or a merge request's ref"},
	{403, `POST` + inProject + `/(pipeline|ci/lint)`, bareForbidden, "this needs the Developer role or higher; the project may also be archived, or have its repository or CI/CD closed to the user"},
	{403, `GET` + inProject + `/pipelines/latest`, bareForbidden, "the ref may not exist, or its newest commit may have no pipeline yet; or " + ciOff + ", or " + roleTooLow},
	{403, `GET` + onPipeline + `/variables`, bareForbidden, "below the Maintainer role, a user may read only the variables of their own pipelines"},
	{403, `DELETE` + onPipeline, bareForbidden, "deleting a pipeline needs the Owner role"},
	{403, `(POST|PUT)` + onPipeline + `/(retry|metadata)`, bareForbidden, roleTooLow + ", " + protectedRef + ", or the pipeline may be archived"},
	{403, `POST` + onPipeline + `/cancel`, bareForbidden, roleTooLow + " for the project's setting on who may cancel, or " + protectedRef},
	{404, `\w+` + onPipeline + `(/.*)?`, bareNotFound, "the project has no pipeline with this id; it may be an iid, or the pipeline may be deleted or be a downstream one in another project"},
	{405, `POST` + inProject + `/merge_requests/:\w+/pipelines`, `Method Not Allowed`, "the merge request may have no commits yet"},

	// Trigger tokens
	{401, `POST` + inProject + `/trigger/pipeline`, anyMessage, "a job token works only while its job runs"},
	{403, `POST` + inProject + `/trigger/pipeline`, bareForbidden, "GitLab refuses a request that has the header X-Gitlab-Event of a pipeline's hook, to prevent loops"},
	{404, `POST` + inProject + `/trigger/pipeline`, anyMessage, "the project does not exist, or the trigger token is unknown or belongs to another project, or its owner may no longer see the project"},
	{422, `POST` + inProject + `/trigger/pipeline`, anyMessage, "GitLab has stored a failed pipeline; its configuration may be broken, or a limit may have been reached"},
	{403, `GET` + inProject + `/triggers(/.*)?`, bareForbidden, "this needs the Maintainer role, or " + ciOff},
	{403, `\w+` + inProject + `/triggers(/.*)?`, bareForbidden, "this needs the Maintainer role"},

	// Jobs and artifacts
	{404, `(GET|POST)` + onJob + `(/trace|/cancel|/erase)?`, bareNotFound + `|^404 (Job|Build) Not Found$`,
		"the job may be another project's, or a trigger job: trigger jobs have no log, and GitLab finds one by its id only to play or retry it"},
	{404, `\w+` + onJob + `/artifacts(/.*)?`, `^404 Not found$`, "a trigger job has no artifacts; those of its downstream pipeline belong to the jobs there"},
	{404, `POST` + onJob + `/artifacts/keep`, `Not Found$`, "the job has no archive, or it has expired"},
	{404, `POST` + onJob + `/(play|retry)`, bareNotFound, "the id may be that of another project's job, or of a status that another system reported"},
	{400, `POST` + onJob + `/play`, `Unplayable Job`, "the job is not a manual or delayed one, or its turn has not come, or it has been started or retried, or its deployment awaits an approval"},
	{403, `POST` + onJob + `/retry`, `Job is not retryable`, "the job has not finished, or has been retried before, or its deployment was rejected"},
	{403, `POST` + onJob + `/erase`, `Job is not erasable`, "the job has not finished, or has no log or artifacts left"},
	{403, `POST` + onJob + `/play`, bareForbidden, roleTooLow + ", also for variables under " + variablesRole + "; the ref or the environment may be protected; " +
		"the job may be archived, or older than the live deployment; or " + ciOff},
	{403, `POST` + onJob + `/retry`, bareForbidden, roleTooLow + "; the ref or the environment may be protected; the job may be archived, or older than the live deployment; or " + ciOff},
	{403, `POST` + onJob + `/erase`, bareForbidden, "below the Maintainer role, a user may erase only their own jobs on unprotected refs; or " + ciOff},
	{403, `POST` + onJob + `/(cancel|artifacts/keep)`, bareForbidden, roleTooLow + ", the ref or the environment may be protected, or " + ciOff},
	{403, `GET` + onJob + `/trace`, bareForbidden, ciOff + ", or " + roleTooLow + "; the log of a job with CI_DEBUG_TRACE needs the Developer role"},
	{403, `GET` + inProject + `/jobs/(:job_id/)?artifacts(/.*)?`, bareForbidden, "the job's artifacts:access may shut the user out, " + roleTooLow + ", or " + ciOff},

	// Schedules
	{404, `\w+` + onSchedule + `(/.*)?`, `Pipeline Schedule Not Found`, "GitLab says this too if the project has CI/CD turned off, or the user may not read its schedules"},
	{400, `(POST|PUT)` + inProject + `/pipeline_schedules(/:\w+)?`, `ref: is ambiguous`, "Ref names no branch or tag, or one of each; for the latter write refs/heads/ or refs/tags/ before it"},
	{403, `PUT` + onSchedule, bareForbidden, "only its owner may change a schedule, so take ownership first; or " + protectedRef + ", or " + archived},
	{403, `(POST|PUT)` + onSchedule + `/variables(/:key)?`, bareForbidden, "only its owner may change a schedule, so take ownership first; or " + variablesRole + " may allow the user no variables, or " + archived},
	{403, `DELETE` + onSchedule + `/variables/:key`, bareForbidden, roleTooLow + ", for the schedule or for " + variablesRole + "; or " + archived},
	{403, `POST` + onSchedule + `/play`, bareForbidden, roleTooLow + ", or " + protectedRef},
	{403, `GET` + onSchedule + `/variables/:key`, bareForbidden, "this needs the Maintainer role, unless the schedule is the user's own"},
	{403, `(POST|DELETE)` + onSchedule + `(/take_ownership)?`, bareForbidden, "this needs the Maintainer role, unless the schedule is the user's own; or " + archived},
	{403, `POST` + inProject + `/pipeline_schedules`, bareForbidden, ciOff + ", " + roleTooLow + ", or " + archived},

	// Commit statuses
	{404, `POST` + inProject + `/statuses/:sha`, `References for commit Not Found`, "the commit is on no branch of this project and has no pipeline here, as when it is a fork's; " +
		"report to the fork's project, or set Ref"},
	{404, `POST` + inProject + `/statuses/:sha`, noPipelineForStatus, "the pipeline may be of another commit or project, be archived, or be a child pipeline, which takes no status; " +
		"a merged-results pipeline needs its own SHA"},
	{404, `\w+` + inProject + `/(statuses/:sha|repository/commits/:sha/statuses)`, `^404 Commit Not Found`, "the commit may not have been pushed yet, or may be a fork's"},
	{403, `POST` + inProject + `/statuses/:sha`, bareForbidden, "this needs the Developer role, and on a protected ref the right to merge or push; the project may also be archived"},
	{403, `GET` + inProject + `/repository/commits/:sha/statuses`, bareForbidden, "this may need the Reporter role, or the project may have its repository turned off"},

	// Environments and deployments
	{403, `DELETE` + inProject + `/environments/:environment_id`, bareForbidden, "the environment must be stopped first; or it may be protected, " + roleTooLow + ", " + archived + ", or " + environmentsOff},
	{403, `POST` + inProject + `/environments/:environment_id/stop`, bareForbidden, "the environment may be protected, the user may not be allowed to play its on_stop job, " + archived + ", or " + environmentsOff},
	{400, `POST` + inProject + `/environments/:environment_id/stop`, `failed to change the status`, "its AutoStopSetting is with_action, and it has no on_stop job; Force stops it all the same"},
	{400, `POST` + inProject + `/environments/stop_stale`, `Invalid Date`, "Before must lie between ten years and one week ago"},
	{401, `DELETE` + inProject + `/environments/review_apps`, `You do not have permission`, "the user's role is too low"},
	{403, `(POST|PUT)` + inProject + `/deployments(/:deployment_id)?`, bareForbidden, "the environment may be protected, " + roleTooLow + ", " + archived + ", or " + environmentsOff},
	{403, `(POST|PUT|DELETE)` + inProject + `/(environments(/:environment_id|/stop_stale)?|deployments/:deployment_id)`, bareForbidden, environmentsOff + ", " + roleTooLow + ", or " + archived},
	{403, `\w+` + inProject + `/(environments|deployments)(/.*)?`, bareForbidden, environmentsOff + ", or " + roleTooLow},
	{404, `\w+` + inProject + `/environments/:environment_id(/stop)?`, bareNotFound, "the project has no environment with this id; it may have been deleted, and one that is deployed to again gets a new id"},
	{403, `GET` + inProject + `/freeze_periods(/.*)?`, bareForbidden, "this needs the Reporter role, or the Maintainer role if the project has environments turned off"},
	{403, `\w+` + inProject + `/freeze_periods(/.*)?`, bareForbidden, "this needs the Maintainer role"},
	{404, `\w+` + inProject + `/deployments/:deployment_id(/approval)?`, bareNotFound, "the project has no deployment with this id; it may be an iid, or the id of the job"},
	{404, `\w+` + inOwner + `/protected_environments/:name`, bareNotFound, "this owner does not protect that name; a group protects tiers, and its rules are not listed in its projects"},
	{422, `(POST|PUT)` + inOwner + `/protected_environments(/:name)?`, `Deploy access levels is too short`, "someone must be left who may deploy, and " + droppedEntryCause},
	{404, `\w+` + inProject + `/resource_groups/:key(/.*)?`, bareNotFound, "a resource group does not exist until a pipeline with a job that names it has been created"},

	// Hooks. For a URL that is refused, see explainURL.
	{403, `\w+` + inProject + `/(hooks|protected_environments|job_token_scope)(/.*)?`, bareForbidden, "this needs the Maintainer role, even to read"},
	{403, `\w+ /groups/:id/(hooks|protected_environments|variables)(/.*)?`, bareForbidden, "this needs the Owner role in the group, even to read"},
	{404, `POST` + inOwner + `/hooks/:hook_id/events/.*`, bareNotFound, "the event may be too old or be another hook's, or the hook may be another owner's"},
	{404, `\w+` + inOwner + `/hooks/:hook_id(/.*)?`, bareNotFound, "this owner has no hook with this id; a group's hook is not found through its projects or subgroups"},
	{422, `(POST|PUT)` + inOwner + `/hooks(/:hook_id)?`, `Invalid branch filter given`, "the filter must fit its BranchFilterStrategy: a branch name with * as a wildcard, or an RE2 expression"},
	{422, `(POST|PUT)` + inOwner + `/hooks(/:hook_id(/custom_headers/:key)?)?`, `^Custom headers|Illegal key or value`, hookKeyRules + ", on one line and without blanks around it"},
	{422, `PUT` + inOwner + `/hooks/:hook_id/url_variables/:key`, `Illegal key or value`, "a variable that the URL uses cannot be changed, so create a new hook; otherwise " + hookKeyRules},
	{422, `DELETE` + inOwner + `/hooks/:hook_id/url_variables/:key`, `Could not unset variable`, "the hook's URL may still use the variable"},

	// Merge requests and trains, where GitLab answers 401 to a good token.
	{403, `\w+` + inProject + `/(merge_requests|merge_trains|repository/commits/:sha/merge_requests)(/.*)?`, bareForbidden, mergesOff + ", or " + roleTooLow},
	{401, `POST` + inProject + `/(merge_trains/merge_requests/:\w+|merge_requests/:\w+/cancel_merge_when_pipeline_succeeds)`, anyMessage, "GitLab answers so when the user may not merge this merge request"},
	{404, `\w+` + inProject + `/(merge_trains/)?merge_requests/:\w+(/.*)?`, bareNotFound, "this takes the iid of a merge request, which is its number in the project that it targets, and not its id"},

	// Runners
	{403, `POST` + inProject + `/runners`, bareForbidden, "this needs the Maintainer role, or an administrator may have turned off adding runners to projects"},
	{403, `\w+` + inOwner + `/runners(/:runner_id)?`, bareForbidden, "this needs the Maintainer role or higher, even to read"},
	{404, `DELETE` + inProject + `/runners/:runner_id`, `Runner Not Found`, "GitLab says this too of a runner that is not assigned to this project, such as a group's"},

	// The rest
	{403, `GET` + inProject + `/ci/lint`, bareForbidden, "the project may have its repository turned off, or " + roleTooLow},
	{404, `GET` + inProject + `/ci/lint`, `Repository Not Found`, "the repository has no commits yet"},
	{403, `\w+` + inProject + `/secure_files(/.*)?`, bareForbidden, "the server may have secure files turned off, or " + roleTooLow},
	{403, `\w+` + inProject + `/variables(/:key)?`, bareForbidden, "this needs the Maintainer role, even to read, or " + ciOff},
	{404, `\w+` + inOwner + `/variables/:key`, `Variable Not Found`, "the key may exist in another EnvironmentScope, or be inherited"},
	{403, `\w+ /admin/.*|GET /runners/all`, bareForbidden, "this needs an administrator, whose token may also need the scope admin_mode"},
	{403, `\w+` + inProject + `/(pipelines|jobs|artifacts|pipeline_schedules|resource_groups)(/.*)?`, bareForbidden, ciOff + ", or " + roleTooLow},
}

const hookKeyRules = "a hook takes 20 keys, each beginning with a letter and having only letters, digits and single ._- between them, and a value has 1 to 2,048 characters"

// stateConflicts are the refusals that GitLab words as a wrong argument, although they
// say that the state which was asked for has been reached, or that a lock was held.
var stateConflicts = []refusalPattern{
	{400, anyRequest, `has already been taken`},
	{400, anyRequest, `Cannot transition status via (:enqueue from :pending|:run from :running)`},
	{400, anyRequest, `^Failed to obtain a lock$`},
	{400, `PUT` + inProject + `/deployments/:deployment_id`, `(?i)cannot transition`},
	{400, `POST` + inProject + `/deployments/:deployment_id/approval`, `not waiting for approvals`},
	{400, anyRequest, `already in the job token allowlist`},
	{400, anyRequest, notOnAllowlist},
}

const notOnAllowlist = `is not in the job token scope`

func isStateConflict(r *request, refusal *APIError) bool {
	return slices.ContainsFunc(stateConflicts, func(p refusalPattern) bool { return p.matches(r, refusal) })
}
