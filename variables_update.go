package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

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
	// A refused update must change nothing. But if an earlier attempt may have stored the
	// value, moving back would give it to every environment.
	if wasRefused(err, ErrInvalid) {
		ctx, cancel := undoContext(ctx)
		defer cancel()
		switch _, undoErr := s.update(ctx, owner, to, UpdateVariableOptions{EnvironmentScope: new(id.scope())}, nil); {
		case undoErr == nil:
			return nil, err
		case errors.Is(undoErr, ErrOutcomeUnknown):
			return nil, fmt.Errorf("%w; the variable had moved to scope %q, and may have been moved back: %w", err, to.scope(), undoErr)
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
	updated, ignored, err := s.write(ctx, owner, s.recheckedUpdate(owner, id, o, before), want, o.Value)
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
	if err := s.client.exec(ctx, s.recheckedUpdate(owner, updated.ID(), before.asUpdate(), nil)); err != nil {
		return nil, fmt.Errorf("%w, so correct the variable in scope %q yourself; taking them back failed: %w", ignored, updated.ID().scope(), err)
	}
	return nil, fmt.Errorf("%w, and were taken back", ignored)
}

// recheckedUpdate is updateVariable for a variable that has just been read. Were it
// deleted during a pause, a group's PUT would change the variable of another scope.
// before, which may be nil, gets any value that someone else writes meanwhile.
func (s *VariablesService) recheckedUpdate(owner VariableOwner, id VariableID, o UpdateVariableOptions, before *Variable) request {
	r := updateVariable(owner, id, o)
	if before == nil && !isGroup(owner) {
		return r
	}
	return r.recheckAfterPause(time.Now(), func(ctx context.Context) error {
		now, err := s.Get(ctx, owner, id)
		switch {
		case errors.Is(err, ErrNotFound):
			return fmt.Errorf("%w; %w", err, errChanged)
		case err != nil || before == nil:
			return err
		case now.Hidden != before.Hidden:
			return errs.New(ErrConflict, "variable %s was replaced; %w", id.Key, errChanged)
		case o.Value == nil || now.Value != *o.Value: // Otherwise it may be our own earlier attempt.
			before.Value = now.Value
		}
		return nil
	})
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
	return restartIfChanged(func() (*Variable, error) { return s.set(ctx, owner, id, opts) })
}

func (s *VariablesService) set(ctx context.Context, owner VariableOwner, id VariableID, opts *SetVariableOptions) (*Variable, error) {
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
