package gitlabci

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/redact"
	"github.com/gitlabci/gitlabci/internal/route"
)

// HooksService manages webhooks, through which GitLab posts events to an address
// of yours.
type HooksService struct{ client *Client }

// HookOwner is a [Project] or a [Group]. The hook of a group gets the events of
// all projects below the group, and needs GitLab Premium.
type HookOwner interface{ projectOrGroup }

// HookAlertStatus says whether GitLab still delivers to a hook.
type HookAlertStatus string

// The statuses of hooks. GitLab drops the events of a disabled hook, and keeps no
// record of them. A successful [HooksService.Test] enables the hook again.
const (
	HookAlertStatusExecutable          HookAlertStatus = "executable"
	HookAlertStatusTemporarilyDisabled HookAlertStatus = "temporarily_disabled" // after 4 failed deliveries in a row
	HookAlertStatusDisabled            HookAlertStatus = "disabled"             // after 40
)

// BranchFilterStrategy says how a hook reads its filter on branches. The filter
// applies to push events only, and never to pipelines, jobs or deployments.
type BranchFilterStrategy string

// The ways to read a filter on branches.
const (
	BranchFilterStrategyWildcard    BranchFilterStrategy = "wildcard"
	BranchFilterStrategyRegex       BranchFilterStrategy = "regex"
	BranchFilterStrategyAllBranches BranchFilterStrategy = "all_branches"
)

// Hook is a webhook. GitLab never returns its tokens, nor the values of its
// headers and variables.
type Hook struct {
	ID int64 `json:"id"`
	// One of these three says what the hook belongs to.
	ProjectID      int64 `json:"project_id"`
	GroupID        int64 `json:"group_id"`
	OrganizationID int64 `json:"organization_id"`
	// URL is as it was stored. It prints and logs without its password and query.
	URL         string    `json:"url"`
	Name        string    `json:"name"`
	Description string    `json:"description"`
	CreatedAt   time.Time `json:"created_at"`

	AlertStatus           HookAlertStatus `json:"alert_status"`
	DisabledUntil         time.Time       `json:"disabled_until"`
	EnableSSLVerification bool            `json:"enable_ssl_verification"`
	// TokenPresent and SigningTokenPresent are always false before GitLab 19.0.
	TokenPresent        bool `json:"token_present"`
	SigningTokenPresent bool `json:"signing_token_present"`
	// CustomHeaders and URLVariables are left out of the list of a project's hooks.
	CustomHeaders          []HookKey            `json:"custom_headers"`
	URLVariables           []HookKey            `json:"url_variables"`
	CustomWebhookTemplate  string               `json:"custom_webhook_template"`
	PushEventsBranchFilter string               `json:"push_events_branch_filter"`
	BranchFilterStrategy   BranchFilterStrategy `json:"branch_filter_strategy"`

	RepositoryUpdateEvents    bool `json:"repository_update_events"`
	PipelineEvents            bool `json:"pipeline_events"`
	JobEvents                 bool `json:"job_events"`
	DeploymentEvents          bool `json:"deployment_events"`
	PushEvents                bool `json:"push_events"`
	TagPushEvents             bool `json:"tag_push_events"`
	MergeRequestsEvents       bool `json:"merge_requests_events"`
	IssuesEvents              bool `json:"issues_events"`
	ConfidentialIssuesEvents  bool `json:"confidential_issues_events"`
	NoteEvents                bool `json:"note_events"`
	ConfidentialNoteEvents    bool `json:"confidential_note_events"`
	WikiPageEvents            bool `json:"wiki_page_events"`
	ReleasesEvents            bool `json:"releases_events"`
	FeatureFlagEvents         bool `json:"feature_flag_events"`
	MilestoneEvents           bool `json:"milestone_events"`
	EmojiEvents               bool `json:"emoji_events"`
	ResourceAccessTokenEvents bool `json:"resource_access_token_events"`
	VulnerabilityEvents       bool `json:"vulnerability_events"`
	// Only the hooks of a group have the next three.
	SubgroupEvents bool `json:"subgroup_events"`
	MemberEvents   bool `json:"member_events"`
	ProjectEvents  bool `json:"project_events"`
	// Only servers newer than GitLab 18.9 send these two.
	ResourceDeployTokenEvents bool `json:"resource_deploy_token_events"`
	DuoFlowCallbackEnabled    bool `json:"duo_flow_callback_enabled"`
}

func (h *Hook) listKey() int64 { return h.ID }

// HookKey names a hook's custom header or URL variable.
type HookKey struct {
	Key string `json:"key"`
}

// ListHooksOptions pages [HooksService.List].
type ListHooksOptions struct{ ListOptions }

// List returns an owner's own hooks, oldest first.
//
// GitLab API: GET /projects/:id/hooks
//
// GitLab API: GET /groups/:id/hooks
func (s *HooksService) List(owner HookOwner, opts *ListHooksOptions) *Pager[*Hook] {
	return newPager[Hook](s.client, below(get, owner, "/hooks"), orZero(opts).ListOptions, paging.Traits{Order: paging.OldestFirst})
}

// Get returns a hook.
//
// GitLab API: GET /projects/:id/hooks/:hook_id
//
// GitLab API: GET /groups/:id/hooks/:hook_id
func (s *HooksService) Get(ctx context.Context, owner HookOwner, hookID int64) (*Hook, error) {
	return call[Hook](ctx, s.client, below(get, owner, "/hooks/:hook_id", id(hookID)))
}

// CreateHookOptions describes a new hook. It prints and logs without its secrets.
type CreateHookOptions struct {
	// URL is required. By default GitLab refuses a local or private address.
	URL string `json:"url"`
	// Token is sent as it is with each delivery, in the header X-Gitlab-Token.
	Token string `json:"token,omitzero"`
	// SigningToken makes GitLab sign each delivery, and needs GitLab 19.0. It is
	// "whsec_" followed by 32 random bytes in standard Base64.
	SigningToken string `json:"signing_token,omitzero"`
	Name         string `json:"name,omitzero"`
	Description  string `json:"description,omitzero"`

	// CustomHeaders are added to each delivery.
	CustomHeaders map[string]string `json:"custom_headers,omitempty"`
	// URLVariables keep secrets out of URL, which refers to each as {name}.
	URLVariables map[string]string `json:"url_variables,omitempty"`
	// EnableSSLVerification is on by default.
	EnableSSLVerification *bool `json:"enable_ssl_verification,omitzero"`
	// CustomWebhookTemplate replaces the body of every event.
	CustomWebhookTemplate  string               `json:"custom_webhook_template,omitzero"`
	PushEventsBranchFilter string               `json:"push_events_branch_filter,omitzero"`
	BranchFilterStrategy   BranchFilterStrategy `json:"branch_filter_strategy,omitzero"`

	// Only the events that you ask for are on. GitLab's own default adds pushes.
	PipelineEvents            bool `json:"pipeline_events,omitzero"`
	JobEvents                 bool `json:"job_events,omitzero"`
	DeploymentEvents          bool `json:"deployment_events,omitzero"`
	PushEvents                bool `json:"push_events"`
	TagPushEvents             bool `json:"tag_push_events,omitzero"`
	MergeRequestsEvents       bool `json:"merge_requests_events,omitzero"`
	IssuesEvents              bool `json:"issues_events,omitzero"`
	ConfidentialIssuesEvents  bool `json:"confidential_issues_events,omitzero"`
	NoteEvents                bool `json:"note_events,omitzero"`
	ConfidentialNoteEvents    bool `json:"confidential_note_events,omitzero"`
	WikiPageEvents            bool `json:"wiki_page_events,omitzero"`
	ReleasesEvents            bool `json:"releases_events,omitzero"`
	FeatureFlagEvents         bool `json:"feature_flag_events,omitzero"`
	MilestoneEvents           bool `json:"milestone_events,omitzero"`
	EmojiEvents               bool `json:"emoji_events,omitzero"`
	ResourceAccessTokenEvents bool `json:"resource_access_token_events,omitzero"`
	VulnerabilityEvents       bool `json:"vulnerability_events,omitzero"`
	// Only the hooks of a group have these three.
	SubgroupEvents bool `json:"subgroup_events,omitzero"`
	MemberEvents   bool `json:"member_events,omitzero"`
	ProjectEvents  bool `json:"project_events,omitzero"`
}

// Create adds a hook. GitLab allows several hooks with the same URL, so each call
// adds another.
//
// An old server ignores SigningToken without a word. Unless the reply confirms the
// signing token, Create deletes the hook again and returns [errors.ErrUnsupported].
//
// GitLab API: POST /projects/:id/hooks
//
// GitLab API: POST /groups/:id/hooks
func (s *HooksService) Create(ctx context.Context, owner HookOwner, opts *CreateHookOptions) (*Hook, error) {
	o := orZero(opts)
	body := struct {
		*plainCreateHookOptions
		CustomHeaders []wireVariable `json:"custom_headers,omitempty"`
		URLVariables  []wireVariable `json:"url_variables,omitempty"`
	}{(*plainCreateHookOptions)(o), wireVariables(o.CustomHeaders, ""), wireVariables(o.URLVariables, "")}
	r := below(post, owner, "/hooks").require("URL", o.URL != "").withJSON(body)
	hook, err := call[Hook](ctx, s.client, r.hidingHookSecrets(&o.URL, &o.Token, &o.SigningToken, o.CustomHeaders, o.URLVariables))
	if err != nil || o.SigningToken == "" || hook.SigningTokenPresent {
		return hook, err
	}
	// Left in place, the hook would send events that nobody can verify.
	if err := s.Delete(ctx, owner, hook.ID); err != nil {
		return nil, signingIgnored(hook, fmt.Sprintf("still exists and sends unsigned events, since deleting it failed (%v)", err))
	}
	return nil, signingIgnored(hook, "was deleted again")
}

func signingIgnored(hook *Hook, outcome string) error {
	return errs.New(errors.ErrUnsupported, "the server ignored SigningToken, which needs GitLab 19.0; hook %d %s", hook.ID, outcome)
}

// UpdateHookOptions changes a hook. A nil field is left alone, and the fields mean
// what they do in [CreateHookOptions]. It prints and logs without its secrets.
type UpdateHookOptions struct {
	// URL must come with Token, because GitLab erases the token when the URL changes.
	// Point Token at "" for a hook that should have none.
	URL          *string `json:"url,omitzero"`
	Token        *string `json:"token,omitzero"`
	SigningToken *string `json:"signing_token,omitzero"`
	Name         *string `json:"name,omitzero"`
	Description  *string `json:"description,omitzero"`

	// CustomHeaders and URLVariables are merged with those that the hook has.
	CustomHeaders          map[string]string     `json:"custom_headers,omitempty"`
	URLVariables           map[string]string     `json:"url_variables,omitempty"`
	EnableSSLVerification  *bool                 `json:"enable_ssl_verification,omitzero"`
	CustomWebhookTemplate  *string               `json:"custom_webhook_template,omitzero"`
	PushEventsBranchFilter *string               `json:"push_events_branch_filter,omitzero"`
	BranchFilterStrategy   *BranchFilterStrategy `json:"branch_filter_strategy,omitzero"`

	PipelineEvents            *bool `json:"pipeline_events,omitzero"`
	JobEvents                 *bool `json:"job_events,omitzero"`
	DeploymentEvents          *bool `json:"deployment_events,omitzero"`
	PushEvents                *bool `json:"push_events,omitzero"`
	TagPushEvents             *bool `json:"tag_push_events,omitzero"`
	MergeRequestsEvents       *bool `json:"merge_requests_events,omitzero"`
	IssuesEvents              *bool `json:"issues_events,omitzero"`
	ConfidentialIssuesEvents  *bool `json:"confidential_issues_events,omitzero"`
	NoteEvents                *bool `json:"note_events,omitzero"`
	ConfidentialNoteEvents    *bool `json:"confidential_note_events,omitzero"`
	WikiPageEvents            *bool `json:"wiki_page_events,omitzero"`
	ReleasesEvents            *bool `json:"releases_events,omitzero"`
	FeatureFlagEvents         *bool `json:"feature_flag_events,omitzero"`
	MilestoneEvents           *bool `json:"milestone_events,omitzero"`
	EmojiEvents               *bool `json:"emoji_events,omitzero"`
	ResourceAccessTokenEvents *bool `json:"resource_access_token_events,omitzero"`
	VulnerabilityEvents       *bool `json:"vulnerability_events,omitzero"`
	// Only the hooks of a group have these three.
	SubgroupEvents *bool `json:"subgroup_events,omitzero"`
	MemberEvents   *bool `json:"member_events,omitzero"`
	ProjectEvents  *bool `json:"project_events,omitzero"`
}

// Update changes a hook. An update that sets nothing is [ErrInvalid].
//
// A new URL makes GitLab erase the token and every custom header, even the headers
// in the same request. URL is therefore [ErrInvalid] without Token, and also with
// CustomHeaders: set the headers in a second call. Send SigningToken again too,
// since it may be erased as well. GitLab tends to refuse a new URL for a hook that
// has URL variables, so create a new hook instead.
//
// Unless the reply confirms a SigningToken, the error is [errors.ErrUnsupported].
// The other changes have then been made.
//
// GitLab API: PUT /projects/:id/hooks/:hook_id
//
// GitLab API: PUT /groups/:id/hooks/:hook_id
func (s *HooksService) Update(ctx context.Context, owner HookOwner, hookID int64, opts *UpdateHookOptions) (*Hook, error) {
	o := orZero(opts)
	body := struct {
		*plainUpdateHookOptions
		CustomHeaders []wireVariable `json:"custom_headers,omitempty"`
		URLVariables  []wireVariable `json:"url_variables,omitempty"`
	}{(*plainUpdateHookOptions)(o), wireVariables(o.CustomHeaders, ""), wireVariables(o.URLVariables, "")}
	r := below(put, owner, "/hooks/:hook_id", id(hookID)).repeatable().check(o.checkNewURL()).withJSON(body)
	hook, err := call[Hook](ctx, s.client, r.hidingHookSecrets(o.URL, o.Token, o.SigningToken, o.CustomHeaders, o.URLVariables))
	if err == nil && *orZero(o.SigningToken) != "" && !hook.SigningTokenPresent {
		return nil, signingIgnored(hook, "has the other changes, and sends unsigned events")
	}
	return hook, err
}

func (o UpdateHookOptions) checkNewURL() error {
	switch {
	case o.URL != nil && o.Token == nil:
		return errs.Invalid(`a new URL erases the hook's token; set Token too, or set it to "" for none`)
	case o.URL != nil && len(o.CustomHeaders) > 0:
		return errs.Invalid("a new URL erases CustomHeaders, even those sent with it; set them in a second call")
	}
	return nil
}

// Delete removes a hook and the record of its deliveries.
//
// GitLab API: DELETE /projects/:id/hooks/:hook_id
//
// GitLab API: DELETE /groups/:id/hooks/:hook_id
func (s *HooksService) Delete(ctx context.Context, owner HookOwner, hookID int64) error {
	return s.client.exec(ctx, below(del, owner, "/hooks/:hook_id", id(hookID)))
}

// SetCustomHeader adds a header to a hook's deliveries, or changes its value.
//
// GitLab API: PUT /projects/:id/hooks/:hook_id/custom_headers/:key
//
// GitLab API: PUT /groups/:id/hooks/:hook_id/custom_headers/:key
func (s *HooksService) SetCustomHeader(ctx context.Context, owner HookOwner, hookID int64, key, value string) error {
	return s.setValue(ctx, below(put, owner, "/hooks/:hook_id/custom_headers/:key", id(hookID), dottedSegment(key)), value)
}

// DeleteCustomHeader removes a header from a hook's deliveries.
//
// GitLab API: DELETE /projects/:id/hooks/:hook_id/custom_headers/:key
//
// GitLab API: DELETE /groups/:id/hooks/:hook_id/custom_headers/:key
func (s *HooksService) DeleteCustomHeader(ctx context.Context, owner HookOwner, hookID int64, key string) error {
	return s.client.exec(ctx, below(del, owner, "/hooks/:hook_id/custom_headers/:key", id(hookID), dottedSegment(key)))
}

// SetURLVariable adds a variable for a hook's URL, or changes its value. GitLab
// tends to refuse a change to one that the URL uses, so create a new hook instead.
//
// GitLab API: PUT /projects/:id/hooks/:hook_id/url_variables/:key
//
// GitLab API: PUT /groups/:id/hooks/:hook_id/url_variables/:key
func (s *HooksService) SetURLVariable(ctx context.Context, owner HookOwner, hookID int64, key, value string) error {
	return s.setValue(ctx, below(put, owner, "/hooks/:hook_id/url_variables/:key", id(hookID), dottedSegment(key)), value)
}

// DeleteURLVariable removes a variable. One that the hook's URL uses is [ErrInvalid].
//
// GitLab API: DELETE /projects/:id/hooks/:hook_id/url_variables/:key
//
// GitLab API: DELETE /groups/:id/hooks/:hook_id/url_variables/:key
func (s *HooksService) DeleteURLVariable(ctx context.Context, owner HookOwner, hookID int64, key string) error {
	return s.client.exec(ctx, below(del, owner, "/hooks/:hook_id/url_variables/:key", id(hookID), dottedSegment(key)))
}

func (s *HooksService) setValue(ctx context.Context, r request, value string) error {
	return s.client.exec(ctx, r.repeatable().hidingValue(&value).withJSON(map[string]string{"value": value}))
}

// HookTrigger is a kind of event that [HooksService.Test] can ask for.
type HookTrigger string

// The kinds of event.
const (
	HookTriggerPipeline            HookTrigger = "pipeline_events"
	HookTriggerJob                 HookTrigger = "job_events"
	HookTriggerDeployment          HookTrigger = "deployment_events" // GitLab 18.9 has no test for it
	HookTriggerPush                HookTrigger = "push_events"
	HookTriggerTagPush             HookTrigger = "tag_push_events"
	HookTriggerMergeRequests       HookTrigger = "merge_requests_events"
	HookTriggerIssues              HookTrigger = "issues_events"
	HookTriggerConfidentialIssues  HookTrigger = "confidential_issues_events"
	HookTriggerNote                HookTrigger = "note_events"
	HookTriggerConfidentialNote    HookTrigger = "confidential_note_events"
	HookTriggerWikiPage            HookTrigger = "wiki_page_events"
	HookTriggerReleases            HookTrigger = "releases_events"
	HookTriggerFeatureFlag         HookTrigger = "feature_flag_events"
	HookTriggerMilestone           HookTrigger = "milestone_events"
	HookTriggerEmoji               HookTrigger = "emoji_events"
	HookTriggerResourceAccessToken HookTrigger = "resource_access_token_events"
	HookTriggerVulnerability       HookTrigger = "vulnerability_events"
)

// Test makes GitLab deliver an event now, even if the hook is disabled or does not
// ask for that kind. The event is the project's newest real one, such as its last
// pipeline, and nothing marks it as a test. GitLab allows 5 tests a minute.
//
// The error is [ErrInvalid] if there is nothing to send, or if the receiver does
// not answer with a 2xx. Its message is then whatever the receiver wrote.
//
// GitLab API: POST /projects/:id/hooks/:hook_id/test/:trigger
//
// GitLab API: POST /groups/:id/hooks/:hook_id/test/:trigger
func (s *HooksService) Test(ctx context.Context, owner HookOwner, hookID int64, trigger HookTrigger) error {
	return s.client.exec(ctx, below(post, owner, "/hooks/:hook_id/test/:trigger", id(hookID), segment(trigger)))
}

// HookEvent is GitLab's record of one delivery. It prints and logs without the
// bodies and the values of the headers, since any of them can hold a secret.
type HookEvent struct {
	ID  int64  `json:"id"`
	URL string `json:"url"`
	// Trigger is the kind of event, spelled as in "pipeline_hooks".
	Trigger           string            `json:"trigger"`
	CreatedAt         time.Time         `json:"created_at"`
	ExecutionDuration Seconds           `json:"execution_duration"`
	RequestHeaders    map[string]string `json:"request_headers"`
	// RequestData is the body that was sent, with pipeline variables in clear text.
	// GitLab blanks e-mail addresses in it, and keeps a very large one as
	// {"oversize":true}.
	RequestData json.RawMessage `json:"request_data"`
	// ResponseStatus is a code such as "200", or "internal error" if no answer came.
	ResponseStatus  string            `json:"response_status"`
	ResponseHeaders map[string]string `json:"response_headers"`
	ResponseBody    string            `json:"response_body"`
}

func (e *HookEvent) listKey() int64 { return e.ID }

// maxHookEventsPerPage is GitLab's limit, above which it answers with a 400.
const maxHookEventsPerPage = 20

// ListHookEventsOptions filters [HooksService.ListEvents]. Here the default and
// the maximum of PerPage is 20.
type ListHookEventsOptions struct {
	ListOptions
	// Status keeps the deliveries that got one of these answers. Each is a code such
	// as "503", or "successful", "client_failure" or "server_failure". The last
	// includes the deliveries that got no answer.
	Status []string `url:"status,comma,omitempty"`
}

// ListEvents returns a hook's deliveries of the last 7 days, newest first. It
// lacks the events that GitLab dropped while the hook was disabled or over its
// rate limit.
//
// GitLab API: GET /projects/:id/hooks/:hook_id/events
//
// GitLab API: GET /groups/:id/hooks/:hook_id/events
func (s *HooksService) ListEvents(owner HookOwner, hookID int64, opts *ListHookEventsOptions) *Pager[*HookEvent] {
	o := *orZero(opts)
	o.PerPage = min(cmp.Or(o.PerPage, maxHookEventsPerPage), maxHookEventsPerPage)
	r := below(get, owner, "/hooks/:hook_id/events", id(hookID)).withQuery(o)
	return newPager[HookEvent](s.client, r, o.ListOptions, paging.Traits{})
}

// Resend delivers a recorded event again, with the same Idempotency-Key and with
// the body as GitLab recorded it. GitLab allows 5 resends a minute.
//
// GitLab reports success whatever the receiver answers, but Resend does not: an
// answer of 400 or above is [ErrInvalid]. So is no answer at all, a hook that is
// disabled, and a hook whose URL has changed since the event.
//
// GitLab API: POST /projects/:id/hooks/:hook_id/events/:hook_log_id/resend
//
// GitLab API: POST /groups/:id/hooks/:hook_id/events/:hook_log_id/resend
func (s *HooksService) Resend(ctx context.Context, owner HookOwner, hookID, eventID int64) error {
	type result struct {
		ResponseStatus int `json:"response_status"`
	}
	if err := route.CheckID("event_id", eventID); err != nil { // the route has another name for it
		return err
	}
	resent, err := call[result](ctx, s.client, below(post, owner, "/hooks/:hook_id/events/:hook_log_id/resend", id(hookID), id(eventID)))
	if err == nil && (resent.ResponseStatus < http.StatusOK || resent.ResponseStatus >= http.StatusBadRequest) {
		return errs.New(ErrInvalid, "hook %d sent event %d again, and the receiver answered with status %d", hookID, eventID, resent.ResponseStatus)
	}
	return err
}

// hidingHookSecrets keeps a hook's secrets out of errors, should the server echo them.
func (r request) hidingHookSecrets(address, token, signingToken *string, headers, variables map[string]string) request {
	user, query := urlSecrets(*orZero(address))
	r = r.hiding(slices.Values([]string{user, query})).hidingValue(token).hidingValue(signingToken)
	return r.hiding(maps.Values(headers)).hiding(maps.Values(variables))
}

// urlSecrets returns the parts of an address that can hold a secret. It does not
// use net/url, which refuses a {variable} in the host.
func urlSecrets(address string) (user, query string) {
	address, query, _ = strings.Cut(address, "?")
	if _, rest, hasScheme := strings.Cut(address, "://"); hasScheme {
		address = rest
	}
	return address[:max(strings.LastIndex(address, "@"), 0)], query
}

func redactedURL(address string) string {
	user, query := urlSecrets(address)
	address = strings.TrimSuffix(address, query) + redact.Text(query)
	return strings.Replace(address, user+"@", redact.Text(user)+"@", 1)
}

// These twins have no methods, so fmt and slog treat them as any other struct.
type (
	plainHook              Hook
	plainHookEvent         HookEvent
	plainCreateHookOptions CreateHookOptions
	plainUpdateHookOptions UpdateHookOptions
)

func (h Hook) plain() plainHook {
	h.URL = redactedURL(h.URL)
	return plainHook(h)
}

// Format prints h without the password and query of its URL, whatever the verb.
func (h Hook) Format(f fmt.State, verb rune) { redact.Format(f, verb, h.plain()) }

// LogValue logs h without the password and query of its URL.
func (h Hook) LogValue() slog.Value { return slog.AnyValue(h.plain()) }

func (e HookEvent) plain() plainHookEvent {
	e.URL, e.RequestData, e.ResponseBody = redactedURL(e.URL), nil, redact.Text(e.ResponseBody)
	e.RequestHeaders, e.ResponseHeaders = redact.Values(e.RequestHeaders), redact.Values(e.ResponseHeaders)
	return plainHookEvent(e)
}

// Format prints e without its bodies and header values, whatever the verb.
func (e HookEvent) Format(f fmt.State, verb rune) { redact.Format(f, verb, e.plain()) }

// LogValue logs e without its bodies and header values.
func (e HookEvent) LogValue() slog.Value { return slog.AnyValue(e.plain()) }

func (o CreateHookOptions) plain() plainCreateHookOptions {
	o.URL, o.Token, o.SigningToken = redactedURL(o.URL), redact.Text(o.Token), redact.Text(o.SigningToken)
	o.CustomHeaders, o.URLVariables = redact.Values(o.CustomHeaders), redact.Values(o.URLVariables)
	return plainCreateHookOptions(o)
}

// Format prints o without its secrets, whatever the verb.
func (o CreateHookOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o without its secrets.
func (o CreateHookOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (o UpdateHookOptions) plain() plainUpdateHookOptions {
	if o.URL != nil {
		o.URL = new(redactedURL(*o.URL))
	}
	o.Token, o.SigningToken = redact.Optional(o.Token), redact.Optional(o.SigningToken)
	o.CustomHeaders, o.URLVariables = redact.Values(o.CustomHeaders), redact.Values(o.URLVariables)
	return plainUpdateHookOptions(o)
}

// Format prints o without its secrets, whatever the verb.
func (o UpdateHookOptions) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o without its secrets.
func (o UpdateHookOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }
