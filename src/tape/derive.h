// Exact derivatives of a formula, as more nodes of that formula.
#pragma once

#include "tape/formula.h"

// seed·∂result/∂input for each input so far, by one reverse sweep; `zero` for inactive inputs.
NodeId *derive_gradient(Formula *formula, NodeId result, NodeId seed);

// The chain rule's product and sum, with zeros and ones dropped.
NodeId derive_product(Formula *formula, NodeId a, NodeId b);
NodeId derive_sum(Formula *formula, NodeId a, NodeId b);
