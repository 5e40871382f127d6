package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// VariablesService manages the CI/CD variables of projects, groups and the instance.
type VariablesService struct{ client *Client }

// VariableOwner is a place where variables are kept. It is a [Project], a [Group] or
// the [Instance].
type VariableOwner interface {
	variablesPath() (template string, args []pathArg)
}

// Instance stands for the whole GitLab server as an owner of variables. Only
// administrators may read or change those variables. They have no environment scope,
// and cannot be hidden.
type Instance struct{}

func (p Project) variablesPath() (string, []pathArg) { return "/projects/:id/variables", []pathArg{p} }
func (g Group) variablesPath() (string, []pathArg)   { return "/groups/:id/variables", []pathArg{g} }
func (Instance) variablesPath() (string, []pathArg)  { return "/admin/ci/variables", nil }

const anyEnvironment = "*"

// VariableID identifies a variable. It needs the environment scope as well as the key,
// because an owner can have one variable of the same key in each scope.
type VariableID struct {
	Key string
	// EnvironmentScope is a name or a pattern, such as "review/*". The default is "*",
	// which means all environments.
	EnvironmentScope string
}

func (id VariableID) scope() string { return cmp.Or(id.EnvironmentScope, anyEnvironment) }

// Variable is a CI/CD variable. The value of a masked one is redacted when it is
// printed or logged.
type Variable struct {
	Key string `json:"key"`
	// Value is empty when Hidden is set.
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type"`
	// EnvironmentScope is empty for a variable of the instance.
	EnvironmentScope string `json:"environment_scope"`
	Description      string `json:"description"`
	Protected        bool   `json:"protected"`
	Masked           bool   `json:"masked"`
	// Hidden is set for a variable whose value GitLab never shows.
	Hidden bool `json:"hidden"`
	// Raw is set when $NAME in the value is not expanded.
	Raw bool `json:"raw"`
}

// ID returns the key and scope that identify v.
func (v *Variable) ID() VariableID { return VariableID{v.Key, v.EnvironmentScope} }

func (v *Variable) listKey() int64 { return paging.TextKey(v.Key, v.ID().scope()) }

type requestMaker func(template string, args ...pathArg) request

// onVariables addresses an owner's variables, for a variable in that scope.
func onVariables(method requestMaker, owner VariableOwner, scope string, key ...pathArg) request {
	if owner == nil {
		return request{err: errs.Invalid("owner is nil")}
	}
	template, args := owner.variablesPath()
	if len(key) > 0 {
		template += "/:key"
	}
	r := method(template, append(args, key...)...)
	if isInstance(owner) && cmp.Or(scope, anyEnvironment) != anyEnvironment {
		return r.check(errs.Invalid("the instance's variables have no environment scope, so %q cannot be one", scope))
	}
	return r
}

// onVariable always names the scope. Without it GitLab refuses, or picks one.
func onVariable(method requestMaker, owner VariableOwner, id VariableID) request {
	r := onVariables(method, owner, id.EnvironmentScope, variableKey(id.Key))
	if r.err != nil || isInstance(owner) {
		return r
	}
	return r.withParam("filter[environment_scope]", id.scope())
}

func isInstance(owner VariableOwner) bool {
	_, args := owner.variablesPath()
	return len(args) == 0
}

func isGroup(owner VariableOwner) bool {
	template, _ := owner.variablesPath()
	return strings.HasPrefix(template, "/groups/")
}

// ListVariablesOptions holds the paging options of [VariablesService.List].
type ListVariablesOptions struct{ ListOptions }

// List returns an owner's own variables, without those that it inherits.
//
// GitLab API: GET /projects/:id/variables
//
// GitLab API: GET /groups/:id/variables
//
// GitLab API: GET /admin/ci/variables
func (s *VariablesService) List(owner VariableOwner, opts *ListVariablesOptions) *Pager[*Variable] {
	return newPager[Variable](s.client, onVariables(get, owner, ""), orZero(opts).ListOptions, paging.Traits{})
}

// Get returns the variable with exactly that key and scope.
//
// GitLab API: GET /projects/:id/variables/:key
//
// GitLab API: GET /groups/:id/variables/:key
//
// GitLab API: GET /admin/ci/variables/:key
func (s *VariablesService) Get(ctx context.Context, owner VariableOwner, id VariableID) (*Variable, error) {
	v, err := call[Variable](ctx, s.client, onVariable(get, owner, id))
	// A server that is too old for the filter answers with any scope.
	if err == nil && v.EnvironmentScope != "" && v.EnvironmentScope != id.scope() {
		return nil, errs.New(ErrNotFound, "GitLab has variable %s in scope %q, and not in %q", id.Key, v.EnvironmentScope, id.scope())
	}
	return v, err
}

// CreateVariableOptions describes a new variable.
type CreateVariableOptions struct {
	// Key is required: up to 255 letters, digits and underscores.
	Key          string       `json:"key"`
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type,omitzero"`
	// EnvironmentScope limits the variable to some environments. The default is "*",
	// which means all. In a group, any other scope needs the Premium tier or higher.
	EnvironmentScope string `json:"environment_scope,omitzero"`
	Description      string `json:"description,omitzero"`
	Protected        bool   `json:"protected,omitzero"`
	// Masked keeps the value out of job logs. The value needs 8 or more characters
	// and no blanks. Unless Raw is set, it may have only letters, digits and _+=/@:.~-.
	Masked bool `json:"masked,omitzero"`
	// Hidden masks the value and keeps GitLab from ever showing it. It cannot be
	// changed later, and needs GitLab 17.4.
	Hidden bool `json:"masked_and_hidden,omitzero"`
	// Raw stops $NAME in the value from being expanded. It is always sent, because
	// GitLab's default depends on its version.
	Raw bool `json:"raw"`
}

// Create adds a variable. If the key is in use in that scope, the error is [ErrInvalid].
//
// GitLab can answer success and yet ignore a setting that guards the value. It drops
// the scope of a group's variable below the Premium tier, and ignores Hidden before
// version 17.4. Create then deletes the new variable, and returns an error that
// matches [errors.ErrUnsupported]. Jobs can see the value until that delete is done.
//
// GitLab API: POST /projects/:id/variables
//
// GitLab API: POST /groups/:id/variables
//
// GitLab API: POST /admin/ci/variables
func (s *VariablesService) Create(ctx context.Context, owner VariableOwner, opts *CreateVariableOptions) (*Variable, error) {
	o := *orZero(opts)
	o.Masked = o.Masked || o.Hidden // A server that ignores Hidden must still mask it.
	r := onVariables(post, owner, o.EnvironmentScope).require("Key", o.Key != "").check(variableKey(o.Key).check())
	if r.err == nil && isInstance(owner) && o.Hidden {
		return nil, errs.Invalid("the instance's variables cannot be Hidden")
	}
	want := Variable{Key: o.Key, EnvironmentScope: o.EnvironmentScope, Protected: o.Protected, Masked: o.Masked, Hidden: o.Hidden}
	created, ignored, err := s.write(ctx, owner, r.hidingValue(&o.Value).withJSON(o), want, &o.Value)
	if ignored != nil {
		return nil, takeBack(ctx, ignored, func(ctx context.Context) error { return s.Delete(ctx, owner, created.ID()) })
	}
	if r.err == nil && isGroup(owner) && want.ID().scope() != anyEnvironment && (isKeyTaken(err) || errors.Is(err, ErrOutcomeUnknown)) {
		return nil, explained(err, groupScopeNeeds+`; without it GitLab puts the variable in scope "*", so look there too`)
	}
	return created, err
}

func isKeyTaken(err error) bool {
	refusal, ok := errors.AsType[*APIError](err)
	return ok && len(refusal.Fields["key"]) > 0
}

// write sends a request that creates or changes a variable, and compares the reply with
// want. If GitLab answered success without doing what was asked, ignored says how, and
// got is what it made instead. value is the value that is sent, if any.
func (s *VariablesService) write(ctx context.Context, owner VariableOwner, r request, want Variable, value *string) (got *Variable, ignored, err error) {
	// Every GitLab sends "protected". A reply without it is a stand-in that leaves
	// fields out, so a missing setting there does not mean an ignored one.
	var full struct {
		Protected *bool `json:"protected"`
	}
	got = new(Variable)
	err = s.client.send(ctx, r, false, func(reply *transport.Reply) error {
		return cmp.Or(decodeReply(reply, got, ownTypes), decodeReply(reply, &full, ownTypes))
	})
	if err != nil {
		return nil, nil, explainMasking(err, want.Masked, value)
	}
	if got.Key == want.Key {
		ignored = ignoredSetting(owner, got, &want, full.Protected != nil)
	}
	return got, ignored, nil
}

const groupScopeNeeds = "the scope of a group's variable needs the Premium tier or higher"

// ignoredSetting returns an error if got is less guarded than want. isFull says that got
// has every field that the server knows.
func ignoredSetting(owner VariableOwner, got, want *Variable, isFull bool) error {
	var how string
	switch scope := strings.TrimSpace(want.ID().scope()); { // GitLab trims it too.
	case got.ID().scope() != scope && (isFull || got.EnvironmentScope != ""):
		how = fmt.Sprintf(", and not in %q", scope)
		if isGroup(owner) {
			how += " (" + groupScopeNeeds + ")"
		}
	case want.Hidden && !got.Hidden && (isFull || got.Value != ""):
		how = " without hiding it (Hidden needs GitLab 17.4)"
	case want.Masked && !got.Masked && isFull:
		how = ", but ignored Masked"
	case want.Protected && !got.Protected && isFull:
		how = ", but ignored Protected"
	default:
		return nil
	}
	return errs.New(errors.ErrUnsupported, "GitLab stored variable %s in scope %q%s", want.Key, got.ID().scope(), how)
}

// takeBack removes a secret that GitLab has just made with fewer guards than were asked
// for. It returns the error ignored, together with what became of the secret.
func takeBack(ctx context.Context, ignored error, remove func(context.Context) error) error {
	ctx, cancel := undoContext(ctx)
	defer cancel()
	if err := remove(ctx); err != nil && !errors.Is(err, ErrNotFound) {
		return fmt.Errorf("%w; it may still be there, so delete it yourself; deleting it failed: %w", ignored, err)
	}
	return fmt.Errorf("%w; it was deleted again", ignored)
}

// undoContext outlives the caller's context, so that a secret is not left in the wrong
// place because the caller has just given up.
func undoContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
}

var (
	maskable      = regexp.MustCompile(`^[\w+=/@:.~-]{8,}$`)
	maskableIfRaw = regexp.MustCompile(`^\S{8,}$`)
)

// explainMasking adds the rule behind GitLab's "value: is invalid", which only a masked
// variable can get. If the request asked for masking, that text may be in any language.
func explainMasking(err error, masked bool, value *string) error {
	refusal, ok := errors.AsType[*APIError](err)
	if !ok || len(refusal.Fields["value"]) == 0 || !masked && !slices.Contains(refusal.Fields["value"], "is invalid") {
		return err
	}
	const length, letters = "8 or more characters and no blanks", "Raw, unless it has only letters, digits and _+=/@:.~-"
	switch {
	case value == nil:
		return explained(err, "a masked value needs "+length+", and it needs "+letters)
	case maskable.MatchString(*value):
		return err
	case maskableIfRaw.MatchString(*value):
		return explained(err, "a masked value needs "+letters)
	}
	return explained(err, "a masked value needs "+length)
}

// UpdateVariableOptions changes a variable. A nil field is left alone.
type UpdateVariableOptions struct {
	Value        *string       `json:"value,omitzero"`
	VariableType *VariableType `json:"variable_type,omitzero"`
	// EnvironmentScope moves the variable to another scope.
	EnvironmentScope *string `json:"environment_scope,omitzero"`
	Description      *string `json:"description,omitzero"`
	Protected        *bool   `json:"protected,omitzero"`
	Masked           *bool   `json:"masked,omitzero"`
	Raw              *bool   `json:"raw,omitzero"`
}

// Update changes the variable with exactly that key and scope. For a group it first
// checks that the variable exists, because GitLab would otherwise change the one of
// another scope. A move to another scope never takes effect twice; see
// [ErrOutcomeUnknown].
//
// If GitLab answers success but ignores the new scope, Masked or Protected, the error
// matches [errors.ErrUnsupported]. That happens to a move in a group below the Premium
// tier. Update then takes back the other changes to the group's variable, and the error
// says if it could not.
//
// GitLab API: PUT /projects/:id/variables/:key
//
// GitLab API: PUT /groups/:id/variables/:key
//
// GitLab API: PUT /admin/ci/variables/:key
func (s *VariablesService) Update(ctx context.Context, owner VariableOwner, id VariableID, opts *UpdateVariableOptions) (*Variable, error) {
	o := *orZero(opts)
	if err := updateVariable(owner, id, o).err; err != nil {
		return nil, err
	}
	if !isGroup(owner) {
		return s.update(ctx, owner, id, o, nil)
	}
	current, err := s.Get(ctx, owner, id)
	if err == nil {
		err = current.checkNewValue(o.Value)
	}
	if err != nil {
		return nil, err
	}
	// If GitLab ignored this move, every environment would get the new value. From any
	// other scope the move must not go first, since it would expose the old value.
	if o.Value != nil && id.scope() == anyEnvironment && o.movedID(id).scope() != anyEnvironment {
		return s.moveThenUpdate(ctx, owner, id, o)
	}
	return s.update(ctx, owner, id, o, current)
}

// movedID returns what identifies the variable after the update.
func (o UpdateVariableOptions) movedID(id VariableID) VariableID {
	if o.EnvironmentScope != nil {
		id.EnvironmentScope = strings.TrimSpace(*o.EnvironmentScope)
	}
	return id
}

// moveThenUpdate sends the new value only once the variable is known to be in its new scope.
func (s *VariablesService) moveThenUpdate(ctx context.Context, owner VariableOwner, id VariableID, o UpdateVariableOptions) (*Variable, error) {
	moved, err := s.update(ctx, owner, id, UpdateVariableOptions{EnvironmentScope: o.EnvironmentScope}, nil)
	if err != nil {
		return nil, err
	}
	to := o.movedID(id)
	o.EnvironmentScope = nil
	updated, err := s.update(ctx, owner, to, o, moved)
	if errors.Is(err, ErrInvalid) {
		// GitLab refused the value, and a refused update must change nothing.
		ctx, cancel := undoContext(ctx)
		defer cancel()
		if _, undoErr := s.update(ctx, owner, to, UpdateVariableOptions{EnvironmentScope: new(id.scope())}, nil); undoErr == nil {
			return nil, err
		}
	}
	if err != nil {
		return nil, explained(err, fmt.Sprintf("the variable has already moved to scope %q", to.scope()))
	}
	return updated, nil
}

// update sends one change. If GitLab ignores a part of it, update takes back the rest,
// provided that before tells how the variable was.
func (s *VariablesService) update(ctx context.Context, owner VariableOwner, id VariableID, o UpdateVariableOptions, before *Variable) (*Variable, error) {
	want := Variable{Key: id.Key, EnvironmentScope: o.movedID(id).EnvironmentScope, Protected: *orZero(o.Protected), Masked: *orZero(o.Masked)}
	updated, ignored, err := s.write(ctx, owner, updateVariable(owner, id, o), want, o.Value)
	if ignored == nil {
		return updated, err
	}
	if o == (UpdateVariableOptions{EnvironmentScope: o.EnvironmentScope}) {
		return nil, ignored // Nothing else was changed.
	}
	ignored = fmt.Errorf("%w; the other changes took effect", ignored)
	if before == nil || before.Hidden && o.Value != nil || updated.ID().scope() != before.ID().scope() && updated.ID().scope() != want.ID().scope() {
		return nil, fmt.Errorf("%w and cannot be taken back, so correct the variable in scope %q yourself", ignored, updated.ID().scope())
	}
	ctx, cancel := undoContext(ctx)
	defer cancel()
	if err := s.client.exec(ctx, updateVariable(owner, updated.ID(), before.asUpdate())); err != nil {
		return nil, fmt.Errorf("%w, so correct the variable in scope %q yourself; taking them back failed: %w", ignored, updated.ID().scope(), err)
	}
	return nil, fmt.Errorf("%w, and were taken back", ignored)
}

// asUpdate returns the update that makes a variable like v.
func (v *Variable) asUpdate() UpdateVariableOptions {
	o := UpdateVariableOptions{
		VariableType: &v.VariableType, Description: &v.Description, Protected: &v.Protected, Masked: &v.Masked, Raw: &v.Raw,
	}
	if v.EnvironmentScope != "" {
		o.EnvironmentScope = &v.EnvironmentScope
	}
	if !v.Hidden {
		o.Value = &v.Value
	}
	return o
}

func updateVariable(owner VariableOwner, id VariableID, o UpdateVariableOptions) request {
	r := onVariable(put, owner, id)
	if o.EnvironmentScope != nil {
		o.EnvironmentScope = new(cmp.Or(*o.EnvironmentScope, anyEnvironment))
		r = r.check(onVariables(put, owner, *o.EnvironmentScope).err)
	}
	if o.EnvironmentScope == nil || *o.EnvironmentScope == id.scope() {
		r = r.repeatable()
	}
	return r.hidingValue(o.Value).withJSON(o)
}

// checkNewValue refuses an empty value for a hidden variable. Such a variable reads as
// empty, so copying what was read would erase the secret.
func (v *Variable) checkNewValue(value *string) error {
	if v.Hidden && value != nil && *value == "" {
		return errs.Invalid("variable %s is hidden: its Value reads as empty, and an empty one is not written back", v.Key)
	}
	return nil
}

// SetVariableOptions describes what a variable should be. If the variable exists, a
// nil field is left alone. In a new variable, a nil field takes its zero value.
type SetVariableOptions struct {
	Value                  string
	VariableType           *VariableType
	Description            *string
	Protected, Masked, Raw *bool
	// Hidden makes a new variable hidden. If the variable exists and is not hidden,
	// Set fails, because GitLab can hide only a new one.
	Hidden bool
}

// Set updates the variable with exactly that key and scope, or else creates it.
// Calling it again is safe, even after [ErrOutcomeUnknown].
//
// If GitLab ignores the scope or another setting that guards the value, Set takes its
// write back and fails, as [VariablesService.Create] describes. An empty Value is
// refused for a hidden variable, so that copying what was read cannot erase the secret.
func (s *VariablesService) Set(ctx context.Context, owner VariableOwner, id VariableID, opts *SetVariableOptions) (*Variable, error) {
	if opts == nil {
		return nil, errs.Invalid("option Value is required")
	}
	current, err := s.Get(ctx, owner, id)
	if errors.Is(err, ErrNotFound) {
		created, createErr := s.Create(ctx, owner, &CreateVariableOptions{
			Key: id.Key, Value: opts.Value, EnvironmentScope: id.EnvironmentScope, Hidden: opts.Hidden,
			VariableType: *orZero(opts.VariableType), Description: *orZero(opts.Description),
			Protected: *orZero(opts.Protected), Masked: *orZero(opts.Masked), Raw: *orZero(opts.Raw),
		})
		if !isKeyTaken(createErr) {
			return created, createErr
		}
		// Someone else may have made it just now.
		if current, err = s.Get(ctx, owner, id); err != nil {
			return nil, createErr
		}
	}
	if err != nil {
		return nil, err
	}
	if opts.Hidden && !current.Hidden {
		return nil, errs.Invalid("variable %s exists and is not hidden; only a new one can be, so delete it first", id.Key)
	}
	if err := current.checkNewValue(&opts.Value); err != nil {
		return nil, err
	}
	return s.update(ctx, owner, id, UpdateVariableOptions{
		Value: &opts.Value, VariableType: opts.VariableType, Description: opts.Description,
		Protected: opts.Protected, Masked: opts.Masked, Raw: opts.Raw,
	}, current)
}

// Delete removes the variable with exactly that key and scope.
//
// GitLab API: DELETE /projects/:id/variables/:key
//
// GitLab API: DELETE /groups/:id/variables/:key
//
// GitLab API: DELETE /admin/ci/variables/:key
func (s *VariablesService) Delete(ctx context.Context, owner VariableOwner, id VariableID) error {
	return s.client.exec(ctx, onVariable(del, owner, id))
}

// variableKey is the key of a variable, in a path or elsewhere.
type variableKey string

func (k variableKey) escaped(string) (string, error) { return string(k), k.check() }

// check applies GitLab's rule. In a path, a dot would be read as the start of a
// format, and "KEY.json" would address KEY.
func (k variableKey) check() error {
	foreign := func(r rune) bool {
		return r != '_' && (r < '0' || r > '9') && (r < 'A' || r > 'Z') && (r < 'a' || r > 'z')
	}
	switch i := strings.IndexFunc(string(k), foreign); {
	case k == "":
		return errs.Invalid("a variable key is empty")
	case i >= 0: // Only the start is quoted, in case it is "KEY=secret".
		_, size := utf8.DecodeRuneInString(string(k[i:]))
		return errs.Invalid("the variable key that begins %q may have only letters, digits and _", k[:i+size])
	case len(k) > 255:
		return errs.Invalid("a variable key is over 255 characters long")
	}
	return nil
}

// Callers give variables and inputs as maps. GitLab wants them in a shape that
// differs from route to route.

type wireVariable struct {
	Key          string       `json:"key"`
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type,omitzero"`
}

func wireVariables(variables map[string]string, kind VariableType) []wireVariable {
	var list []wireVariable
	for _, key := range slices.Sorted(maps.Keys(variables)) {
		list = append(list, wireVariable{key, variables[key], kind})
	}
	return list
}

// carrying checks the maps of variables that a request holds, and hides their values.
func (r request) carrying(variables ...map[string]string) request {
	for _, m := range variables {
		r = r.hiding(maps.Values(m))
	}
	return r.check(checkVariableMaps(variables...))
}

func checkVariableMaps(variables ...map[string]string) error {
	seen := map[string]bool{}
	for _, m := range variables {
		for key := range m {
			if key == "" {
				return errs.Invalid("a variable key is empty")
			}
			if seen[key] {
				return errs.Invalid("variable %q is in both Variables and FileVariables", key)
			}
			seen[key] = true
		}
	}
	return nil
}
