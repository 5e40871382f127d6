package gitlabci

import (
	"context"
	"fmt"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// HooksService manages webhooks, through which GitLab posts events to an address
// of yours.
type HooksService struct{ client *Client }

// HookOwner is a [Project] or a [Group]. The hook of a group gets the events of
// all projects below the group, and needs GitLab Premium. Enterprise Edition without
// that licence accepts and lists a group's hooks, but never delivers to them.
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
// adds another; [HooksService.Set] does not.
//
// GitLab ignores some settings without a word: SigningToken before 19.0, a group's events
// on a project, and a branch filter beside the strategy all_branches. Create then deletes
// the hook again, and returns [errors.ErrUnsupported]. It lets pass only Name and
// Description, which need 17.1.
//
// GitLab API: POST /projects/:id/hooks
//
// GitLab API: POST /groups/:id/hooks
func (s *HooksService) Create(ctx context.Context, owner HookOwner, opts *CreateHookOptions) (*Hook, error) {
	o := orZero(opts)
	return s.create(ctx, owner, o, createHookRequest(owner, o))
}

func createHookRequest(owner HookOwner, o *CreateHookOptions) request {
	body := struct {
		*plainCreateHookOptions
		CustomHeaders []wireVariable `json:"custom_headers,omitempty"`
		URLVariables  []wireVariable `json:"url_variables,omitempty"`
	}{(*plainCreateHookOptions)(o), wireVariables(o.CustomHeaders, ""), wireVariables(o.URLVariables, "")}
	r := below(post, owner, "/hooks").require("URL", o.URL != "").withJSON(body)
	return r.hidingHookSecrets(&o.URL, &o.Token, &o.SigningToken, o.CustomHeaders, o.URLVariables)
}

func (s *HooksService) create(ctx context.Context, owner HookOwner, o *CreateHookOptions, r request) (*Hook, error) {
	hook, ignored, err := s.write(ctx, r)
	if ignored != nil {
		return nil, takeBackNamed(ctx, fmt.Sprint("hook ", hook.ID), ignored, func(ctx context.Context) error { return s.Delete(ctx, owner, hook.ID) })
	}
	return hook, explainURL(err, o.URL, o.URLVariables, true)
}

// UpdateHookOptions changes a hook. A nil field is left alone, and the fields mean
// what they do in [CreateHookOptions]. It prints and logs without its secrets.
type UpdateHookOptions struct {
	// URL must come with Token, because GitLab erases the token when the URL changes.
	// Point Token at "" for a hook that should have none. The signing token stays, so
	// the new address gets events that are signed with it.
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
// CustomHeaders: set the headers in a second call. The signing token is kept.
// GitLab refuses a new URL that still uses one of the hook's URL variables, so create
// a new hook instead.
//
// If GitLab ignores a setting, as [HooksService.Create] describes, the error is
// [errors.ErrUnsupported]. The other changes have then been made.
//
// GitLab API: PUT /projects/:id/hooks/:hook_id
//
// GitLab API: PUT /groups/:id/hooks/:hook_id
func (s *HooksService) Update(ctx context.Context, owner HookOwner, hookID int64, opts *UpdateHookOptions) (*Hook, error) {
	body := newHookUpdate(orZero(opts))
	return s.update(ctx, body, updateHookRequest(owner, hookID, body))
}

// hookUpdate is the body of an update.
type hookUpdate struct {
	*plainUpdateHookOptions
	Headers   []wireVariable `json:"custom_headers,omitempty"`
	Variables []wireVariable `json:"url_variables,omitempty"`
	// No option sets these two, but Set turns them off.
	ResourceDeployTokenEvents *bool `json:"resource_deploy_token_events,omitzero"`
	DuoFlowCallbackEnabled    *bool `json:"duo_flow_callback_enabled,omitzero"`
}

func newHookUpdate(o *UpdateHookOptions) hookUpdate {
	return hookUpdate{plainUpdateHookOptions: (*plainUpdateHookOptions)(o), Headers: wireVariables(o.CustomHeaders, ""), Variables: wireVariables(o.URLVariables, "")}
}

func updateHookRequest(owner HookOwner, hookID int64, body hookUpdate) request {
	o := (*UpdateHookOptions)(body.plainUpdateHookOptions)
	r := below(put, owner, "/hooks/:hook_id", id(hookID)).repeatable().check(o.checkNewURL()).withJSON(body)
	return r.hidingHookSecrets(o.URL, o.Token, o.SigningToken, o.CustomHeaders, o.URLVariables)
}

func (s *HooksService) update(ctx context.Context, body hookUpdate, r request) (*Hook, error) {
	hook, ignored, err := s.write(ctx, r)
	if ignored != nil {
		return nil, fmt.Errorf("%w; hook %d has the other changes", ignored, hook.ID)
	}
	return hook, explainURL(err, *orZero(body.URL), body.URLVariables, false)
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
	return s.client.exec(ctx, deleteHookRequest(owner, hookID))
}

func deleteHookRequest(owner HookOwner, hookID int64) request {
	return below(del, owner, "/hooks/:hook_id", id(hookID))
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
